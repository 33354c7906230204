/* PIC32MX250F128B, with no bootloader. Load addresses are physical, as programmers expect. */
ENTRY(reset)

MEMORY {
    FLASH (rx) : ORIGIN = 0x9D000000, LENGTH = 128K
    BOOT (rx) : ORIGIN = 0xBFC00000, LENGTH = 0xBF0
    CONFIGURATION (r) : ORIGIN = 0xBFC00BF0, LENGTH = 16
    RAM (rw) : ORIGIN = 0xA0000000, LENGTH = 32K
}

SECTIONS {
    .reset : AT(0x1FC00000) { KEEP(*(.reset)) } > BOOT
    .configuration : AT(0x1FC00BF0) { KEEP(*(.configuration)) } > CONFIGURATION

    .text : AT(0x1D000000) {
        KEEP(*(.exceptions))
        *(.text* .rodata*)
        . = ALIGN(4);
        data_in_flash = .;
    } > FLASH

    /* At the bottom of RAM, so that an overflow faults instead of changing samples. */
    .stack (NOLOAD) : {
        . += 1536;
        stack_top = .;
    } > RAM

    .data : AT(data_in_flash & 0x1FFFFFFF) {
        data_start = .;
        *(.data* .sdata* .got)
        . = ALIGN(4);
        data_end = .;
    } > RAM

    .bss (NOLOAD) : ALIGN(4) {
        bss_start = .;
        *(.bss* .sbss* COMMON)
        . = ALIGN(4);
        bss_end = .;
    } > RAM

    /DISCARD/ : { *(.MIPS.abiflags .reginfo .pdr .eh_frame*) }
}
