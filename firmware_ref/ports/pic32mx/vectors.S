/* Reset, faults, and the one interrupt vector. The assembler fills the delay slots. */

    .section .reset, "ax"
    .globl reset
reset:
    la $sp, stack_top
    la $t0, exception_base
    mtc0 $t0, $15, 1 /* EBase */
    li $t0, 0x20
    mtc0 $t0, $12, 1 /* IntCtl: a vector spacing other than 0 */
    li $t0, 0x00800000
    mtc0 $t0, $13    /* Cause: interrupts go to EBase + 0x200, and the core timer runs */
    mtc0 $zero, $12  /* Status: leave the bootstrap vectors and the error level */
    ehb
    addiu $sp, $sp, -16
    la $t0, start
    jr $t0

/* Applies `operation` to each register that a C function may change. They lie above its argument slots. */
    .macro each_register operation
    .set offset, 16
    .irp number, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 24, 25, 31
    \operation $\number, offset($sp)
    .set offset, offset + 4
    .endr
    .endm

    .section .exceptions, "ax"
    .set noat
exception_base:
    .org 0x180
    j restart

    .org 0x200
    addiu $sp, $sp, -96
    each_register sw
    mfhi $t0
    mflo $t1
    sw $t0, 88($sp)
    sw $t1, 92($sp)
    jal interrupt
    lw $t0, 88($sp)
    lw $t1, 92($sp)
    mthi $t0
    mtlo $t1
    each_register lw
    addiu $sp, $sp, 96
    eret
