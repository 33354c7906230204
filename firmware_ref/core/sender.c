#include "sender.h"

#include "port.h"
#include "replies.h"
#include "run.h"

static union {
    uint8_t reply[REPLY_MAX_BYTES];
    uint8_t samples[ENCODE_MAX_BYTES];
} frame;
static size_t length, sent;

bool sender_poll(void) {
    if (sent == length) {
        sent = 0;
        length = replies_next(frame.reply);
        if (length == 0)
            length = run_next_frame(frame.samples);
        if (length == 0)
            return false;
    }
    size_t taken = port_link_write((const uint8_t *)&frame + sent, length - sent);
    sent += taken;
    return taken > 0;
}
