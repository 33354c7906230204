#include "link.h"

#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <termios.h>
#include <unistd.h>

#include "os.h"

/* Nanoseconds. A client whose peer has vanished sees only that its bytes stop moving. */
#define RETRY_INTERVAL UINT64_C(250000000)
#define CONNECT_PATIENCE UINT64_C(2000000000)
#define WRITE_PATIENCE UINT64_C(5000000000)

enum { SEND_BUFFER = 65536 }; /* small, so that a reply is not held up behind seconds of samples */

static int server = -1, peer = -1;
static struct addrinfo *remote;
static bool is_pty, connecting, blocked;
static uint64_t deadline; /* to give up by while connecting or blocked; to try again at without a peer */

static struct addrinfo *parse_address(const char *option, const char *address) {
    char host[64];
    const char *colon = strrchr(address, ':');
    size_t length = colon ? (size_t)(colon - address) : 0;
    if (length > 2 && address[0] == '[' && colon[-1] == ']') {
        address++;
        length -= 2;
    }
    struct addrinfo hints = {.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM}, *found;
    if (length > 0 && length < sizeof host) {
        snprintf(host, sizeof host, "%.*s", (int)length, address);
        whole_number("The port", colon + 1, 65535);
        if (getaddrinfo(host, colon + 1, &hints, &found) == 0)
            return found;
    }
    refuse("%s takes a numeric address and a port, such as 127.0.0.1:8080", option);
}

static void set_option(int socket, int level, int name, int value) {
    setsockopt(socket, level, name, &value, sizeof value);
}

static void drop_peer(void) {
    if (peer >= 0)
        close(peer);
    peer = -1;
    connecting = blocked = false;
    deadline = monotonic_nanoseconds() + RETRY_INTERVAL;
}

static void adopt(int socket) {
    drop_peer();
    peer = socket;
    fcntl(peer, F_SETFL, O_NONBLOCK);
    set_option(peer, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(peer, SOL_SOCKET, SO_SNDBUF, SEND_BUFFER);
}

void link_listen(const char *address) {
    struct addrinfo *local = parse_address("--listen", address);
    server = socket(local->ai_family, SOCK_STREAM, 0);
    set_option(server, SOL_SOCKET, SO_REUSEADDR, 1);
    if (bind(server, local->ai_addr, local->ai_addrlen) != 0 || listen(server, 4) != 0)
        fail("Cannot listen on %s", address);
    fcntl(server, F_SETFL, O_NONBLOCK);

    char port[8] = ""; /* the system's choice, if 0 was asked for */
    getsockname(server, local->ai_addr, &local->ai_addrlen);
    getnameinfo(local->ai_addr, local->ai_addrlen, NULL, 0, port, sizeof port, NI_NUMERICSERV);
    printf("tcp://%.*s:%s\n", (int)(strrchr(address, ':') - address), address, port);
    freeaddrinfo(local);
}

void link_connect(const char *address) {
    remote = parse_address("--connect", address);
    printf("listen://%s\n", address);
}

void link_open_pty(void) {
    is_pty = true;
    peer = posix_openpt(O_RDWR | O_NOCTTY);
    if (peer < 0 || grantpt(peer) != 0 || unlockpt(peer) != 0)
        fail("Cannot make a pseudo-terminal");
    fcntl(peer, F_SETFL, O_NONBLOCK);

    /* The far side stays open for good: otherwise reading fails whenever the bridge has it closed. */
    struct termios modes;
    int far_side = open(ptsname(peer), O_RDWR | O_NOCTTY);
    if (far_side < 0 || tcgetattr(far_side, &modes) != 0)
        fail("Cannot open %s", ptsname(peer));
    cfmakeraw(&modes);
    tcsetattr(far_side, TCSANOW, &modes);
    puts(ptsname(peer));
}

static void dial(void) {
    adopt(socket(remote->ai_family, SOCK_STREAM, 0));
    if (connect(peer, remote->ai_addr, remote->ai_addrlen) != 0 && errno != EINPROGRESS) {
        drop_peer();
        return;
    }
    connecting = true;
    deadline = monotonic_nanoseconds() + CONNECT_PATIENCE;
}

void link_wait(int milliseconds) {
    if (!is_pty && monotonic_nanoseconds() > deadline) {
        if (connecting || blocked)
            drop_peer();
        else if (peer < 0 && remote)
            dial();
    }
    struct pollfd watched[] = {
        {.fd = peer, .events = POLLIN | (connecting || blocked ? POLLOUT : 0)},
        {.fd = server, .events = POLLIN},
    };
    if (poll(watched, 2, milliseconds) <= 0)
        return;
    if (watched[0].revents)
        connecting = false; /* if it failed, the next read says so */
    int newcomer = watched[1].revents ? accept(server, NULL, NULL) : -1;
    if (newcomer >= 0)
        adopt(newcomer);
}

static bool is_broken(ssize_t result) {
    return !is_pty && (result == 0 || (result < 0 && errno != EAGAIN && errno != EINTR));
}

size_t link_read(uint8_t *bytes, size_t room) {
    if (peer < 0 || connecting)
        return 0;
    ssize_t result = read(peer, bytes, room);
    if (is_broken(result))
        drop_peer();
    return result > 0 ? (size_t)result : 0;
}

size_t link_write(const uint8_t *bytes, size_t length) {
    if (peer < 0 || connecting)
        return length;
    ssize_t result = write(peer, bytes, length);
    if (is_broken(result)) {
        drop_peer();
        return length;
    }
    if (is_pty)
        return length; /* as with a UART, what nobody reads is lost */
    if (result > 0 || !blocked)
        deadline = monotonic_nanoseconds() + WRITE_PATIENCE;
    blocked = result != (ssize_t)length;
    return result > 0 ? (size_t)result : 0;
}
