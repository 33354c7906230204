/* The few routines that a compiler calls by itself, so that an image links against no library at all.
 * Leave this file out if your toolchain brings its own. */
#include "bytes.h"

void *memcpy(void *to, const void *from, size_t length) {
    put_bytes(to, from, length);
    return to;
}

void *memset(void *to, int value, size_t length) {
    for (uint8_t *at = to; length--;)
        *at++ = (uint8_t)value;
    return to;
}

#ifdef __ARM_EABI__

#define SAME_AS(name) __attribute__((alias(#name)))

void __aeabi_memclr(void *to, size_t length) {
    memset(to, 0, length);
}

void __aeabi_memclr4(void *to, size_t length) SAME_AS(__aeabi_memclr);
void __aeabi_memclr8(void *to, size_t length) SAME_AS(__aeabi_memclr);
void *__aeabi_memcpy(void *to, const void *from, size_t length) SAME_AS(memcpy);
void *__aeabi_memcpy4(void *to, const void *from, size_t length) SAME_AS(memcpy);
void *__aeabi_memcpy8(void *to, const void *from, size_t length) SAME_AS(memcpy);

/* A Cortex-M0 cannot divide. The quotient goes in r0 and the remainder in r1, as do a result's two halves. */
uint64_t __aeabi_uidivmod(uint32_t dividend, uint32_t divisor) {
    uint32_t quotient = 0;
    for (int bit = 31; bit >= 0; bit--) {
        if (dividend >> bit >= divisor) {
            dividend -= divisor << bit;
            quotient |= UINT32_C(1) << bit;
        }
    }
    return (uint64_t)dividend << 32 | quotient;
}

uint64_t __aeabi_uidiv(uint32_t dividend, uint32_t divisor) SAME_AS(__aeabi_uidivmod);

#endif
