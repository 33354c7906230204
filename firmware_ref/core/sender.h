/* Feeds the link one frame at a time, replies first. */
#ifndef SENDER_H
#define SENDER_H

#include <stdbool.h>

/* Returns whether the link took any bytes. */
bool sender_poll(void);

#endif
