/* What all Cortex-M cores share. */
#ifndef CORTEX_M_H
#define CORTEX_M_H

#include "bare.h"

/* The table that follows the initial stack pointer, which the linker script lays down. */
#define VECTOR_TABLE __attribute__((section(".vectors"), used)) static void (*const vectors[])(void)
#define EXCEPTION(number) [(number) - 1]
#define INTERRUPT(number) [(number) + 15]

enum { RESET_EXCEPTION = 1, NMI_EXCEPTION, HARD_FAULT_EXCEPTION, SYSTICK_EXCEPTION = 15 };

/* Priority 0 is the most urgent of four. */
void enable_interrupt(unsigned number, uint32_t priority);

/* A fault restarts the board, which the bridge sees as the end of the run. */
_Noreturn void restart(void);

#endif
