/* One link to the bridge, over TCP or a pseudo-terminal. Nothing here blocks, except link_wait. */
#ifndef LINK_H
#define LINK_H

#include <stddef.h>
#include <stdint.h>

/* Each prints the SOURCE to give `lsl-bridge run`. An address is numeric: 127.0.0.1:8080 or [::1]:8080.
 * A server's newest client replaces the one before, and a client reconnects by itself. */
void link_listen(const char *address);
void link_connect(const char *address);
void link_open_pty(void);

/* Waits for input, or for room after a short write, and looks after the connection. */
void link_wait(int milliseconds);

/* Without a connection, written bytes are thrown away. */
size_t link_read(uint8_t *bytes, size_t room);
size_t link_write(const uint8_t *bytes, size_t length);

#endif
