/* Receives the bridge's commands and carries them out. */
#ifndef COMMANDS_H
#define COMMANDS_H

#include <stdbool.h>

/* Handles at most one command. Returns whether it got anywhere. */
bool commands_poll(void);

#endif
