#include "frame.h"

#include "bytes.h"

enum { CRC_FROM = 2, LENGTH_AT = 4, CRC_BYTES = 4 };

static const uint8_t sync_and_version[] = {0xA5, 0x5A, 0x01};

uint32_t frame_crc(const uint8_t *bytes, size_t length) {
    /* Four bits at a time: a table for whole bytes would take 1 kB of flash. */
    static const uint32_t table[16] = {
        0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4, 0x4DB26158, 0x5005713C,
        0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C, 0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C,
    };
    uint32_t crc = 0xFFFFFFFF;
    while (length--) {
        crc ^= *bytes++;
        crc = crc >> 4 ^ table[crc & 15];
        crc = crc >> 4 ^ table[crc & 15];
    }
    return ~crc;
}

size_t frame_seal(uint8_t *frame, uint8_t type, uint8_t *end) {
    size_t length = (size_t)(end - frame);
    put_bytes(frame, sync_and_version, sizeof sync_and_version);
    frame[FRAME_TYPE_AT] = type;
    put_u16(frame + LENGTH_AT, (uint32_t)(length - FRAME_PAYLOAD_AT));
    put_u32(end, frame_crc(frame + CRC_FROM, length - CRC_FROM));
    return length + CRC_BYTES;
}

enum verdict { BAD, UNFINISHED, GOOD };

static enum verdict judge(const uint8_t *bytes, size_t held) {
    for (size_t i = 0; i < sizeof sync_and_version && i < held; i++)
        if (bytes[i] != sync_and_version[i])
            return BAD;
    if (held < FRAME_PAYLOAD_AT)
        return UNFINISHED;
    size_t payload = get_u16(bytes + LENGTH_AT);
    if (payload > COMMAND_MAX_PAYLOAD)
        return BAD;
    if (held < FRAME_OVERHEAD + payload)
        return UNFINISHED;
    size_t crc_at = FRAME_PAYLOAD_AT + payload;
    return frame_crc(bytes + CRC_FROM, crc_at - CRC_FROM) == get_u32(bytes + crc_at) ? GOOD : BAD;
}

size_t parser_find(struct parser *parser, bool stale) {
    enum verdict verdict = BAD;
    size_t start = 0;
    for (; start < parser->held; start++) {
        verdict = judge(parser->bytes + start, parser->held - start);
        if (verdict == GOOD || (verdict == UNFINISHED && !stale))
            break;
    }
    parser_discard(parser, start);
    return verdict == GOOD ? FRAME_OVERHEAD + get_u16(parser->bytes + LENGTH_AT) : 0;
}

void parser_discard(struct parser *parser, size_t count) {
    parser->held -= count;
    put_bytes(parser->bytes, parser->bytes + count, parser->held);
}
