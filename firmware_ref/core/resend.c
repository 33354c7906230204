#include "resend.h"

#include "archive.h"
#include "bytes.h"
#include "ring.h"

enum { MAX_REQUESTS = 16 };

static struct request {
    uint32_t first, count;
} requests[MAX_REQUESTS];
static unsigned waiting;

void resend_clear(void) {
    waiting = 0;
}

enum result resend_request(uint32_t first, uint32_t count) {
    if (count == 0)
        return RESULT_DONE;
    /* The bridge repeats a request whose ACK was lost. */
    for (unsigned i = 0; i < waiting; i++)
        if (requests[i].first == first && requests[i].count == count)
            return RESULT_DONE;
    if (waiting == MAX_REQUESTS)
        return RESULT_BUSY;
    requests[waiting++] = (struct request){first, count};
    return RESULT_DONE;
}

uint32_t resend_samples_wanted(void) {
    return waiting ? requests[0].count : 0;
}

static void served(uint32_t count) {
    requests[0].first += count;
    requests[0].count -= count;
    if (requests[0].count > 0)
        return;
    waiting--;
    for (unsigned i = 0; i < waiting; i++)
        requests[i] = requests[i + 1];
}

static size_t gone(uint8_t *frame, uint32_t count) {
    uint8_t *end = put_u32(put_u32(frame + FRAME_PAYLOAD_AT, requests[0].first), count);
    served(count);
    return frame_seal(frame, TYPE_GONE, end);
}

size_t resend_next(uint8_t frame[ENCODE_MAX_BYTES], uint32_t frame_samples, bool compress) {
    if (waiting == 0)
        return 0;
    /* Counters wrap, so one from the future looks very old. */
    uint32_t wanted = requests[0].count, age = ring_end() - requests[0].first;
    uint32_t stored = archive_reach(), reach = stored > ring_span() ? stored : ring_span();
    if (age == 0)
        return gone(frame, wanted);
    if (age > reach)
        return gone(frame, smaller(wanted, age - reach));

    struct batch batch = {.first = requests[0].first, .count = smaller(wanted, frame_samples)};
    if (age > ring_span()) {
        batch.count = smaller(batch.count, age - ring_span());
        if (!archive_fetch(&batch))
            return 0;
    } else {
        for (uint32_t i = 0; i < batch.count; i++)
            batch.samples[i] = ring_get(batch.first + i);
    }

    bool present = batch.samples[0] != NULL;
    uint32_t alike = 1;
    while (alike < batch.count && (batch.samples[alike] != NULL) == present)
        alike++;
    if (!present)
        return gone(frame, alike);
    batch.count = alike;
    served(alike);
    return encode_frame(frame, &batch, compress);
}
