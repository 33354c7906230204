#include "cortex_m.h"

#include "port.h"

#define NVIC_ISER(n) REGISTER(0xE000E100 + 4 * (n))
#define NVIC_IPR(n) REGISTER(0xE000E400 + 4 * (n))
#define SCB_AIRCR REGISTER(0xE000ED0C)

uint32_t port_lock(void) {
    uint32_t state;
    __asm__ volatile("mrs %0, primask\n cpsid i" : "=r"(state) : : "memory");
    return state;
}

void port_unlock(uint32_t state) {
    __asm__ volatile("msr primask, %0" : : "r"(state) : "memory");
}

void system_idle(void) {
    __asm__ volatile("wfi");
}

void enable_interrupt(unsigned number, uint32_t priority) {
    NVIC_IPR(number / 4) |= priority << (8 * (number % 4) + 6);
    NVIC_ISER(number / 32) = BIT(number % 32);
}

void restart(void) {
    SCB_AIRCR = 0x05FA0004;
    for (;;) {
    }
}
