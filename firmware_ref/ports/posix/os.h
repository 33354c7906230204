/* What the two ports that run as programs share. */
#ifndef OS_H
#define OS_H

#include <stdint.h>

uint64_t monotonic_nanoseconds(void);

/* Print a line on standard error and exit: with 2 for a wrong call, and with 1 and errno for a failure. */
_Noreturn void refuse(const char *format, ...) __attribute__((format(printf, 1, 2)));
_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Refuses anything but a whole number from 0 to `most`. */
uint32_t whole_number(const char *option, const char *text, uint32_t most);

/* Makes Ctrl-C and SIGTERM end the main loop, and a closed socket harmless. */
void catch_signals(void);
int stop_requested(void);

#endif
