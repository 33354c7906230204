/* The main loop. A sample goes acquire -> ring -> sender, and from the ring into the archive. */
#include "firmware.h"

#include "archive.h"
#include "commands.h"
#include "run.h"
#include "sender.h"

void firmware_init(void) {
    archive_init();
    run_init();
}

bool firmware_poll(void) {
    run_collect();
    bool received = commands_poll();
    bool sent = sender_poll();
    bool stored = archive_poll();
    return received || sent || stored;
}
