/* The STM32F100RB of QEMU's stm32vldiscovery. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x08000000, LENGTH = 128K
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 8K
}
