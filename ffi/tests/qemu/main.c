/* One boot of a device: it counts itself, logs enough to reuse every sector, and adds a row to a file. */
#include "board.h"
#include "norlog.h"
#include "w25.h"

#include <string.h>

enum { SAMPLES = 3000 };

static const norlog_config_t config = {
    .read = w25_read,
    .prog = w25_prog,
    .erase = w25_erase,
    .read_size = 1,
    .prog_size = 1,
    .block_size = W25_BLOCK_SIZE,
    .block_count = 16,
    .offset = 0x100000,
};

static norlog_t volume;
static norlog_log_t events;
static norlog_file_t file;
static norlog_txn_t txn;

static int must(int result) {
    if (result < 0) {
        board_print(norlog_error_name(result));
        board_fail();
    }
    return result;
}

/* The prefix and a number, until the next call. */
static const char *numbered(const char *prefix, uint32_t number) {
    static char text[32];
    char *start = text + sizeof text - 1;
    do {
        *--start = (char)('0' + number % 10);
        number /= 10;
    } while (number > 0);
    for (size_t i = strlen(prefix); i > 0; i--) {
        *--start = prefix[i - 1];
    }
    return start;
}

static void show(const char *label, const char *text) {
    board_print(label);
    board_print(text);
    board_print("\n");
}

static void show_what_is_stored(void) {
    char name[32] = "none";
    char event[32] = "none";
    norlog_records_t newest;
    norlog_record_t record;
    int size = norlog_get(&volume, NORLOG_KEY("name"), name, sizeof name - 1);
    if (size != NORLOG_ERR_NOT_FOUND) {
        name[must(size)] = '\0';
    }
    must(norlog_records_open(&volume, &newest, &events, UINT64_MAX, NORLOG_RECORDS_BACKWARDS));
    if (must(norlog_records_read(&volume, &newest, &record, event, sizeof event - 1))) {
        event[record.size] = '\0';
    }
    show("name: ", name);
    show("last event: ", event);
}

static void log_samples(void) {
    for (uint32_t sample = 1; sample <= SAMPLES; sample++) {
        const char *text = numbered("sample ", sample);
        must(norlog_log_append(&volume, &events, text, strlen(text), NULL));
        if (sample % 1000 == 0) {
            must(norlog_maintain(&volume));
        }
    }
}

static void count_the_boot(void) {
    static char copies[64];
    uint32_t boots = 0;
    int size = norlog_get(&volume, NORLOG_KEY("boots"), &boots, sizeof boots);
    must(size == NORLOG_ERR_NOT_FOUND ? 0 : size);
    const char *text = numbered("boot ", ++boots);

    must(norlog_file_open(&volume, &file, "history", NORLOG_O_WRONLY | NORLOG_O_CREAT | NORLOG_O_APPEND));
    must(norlog_file_write(&volume, &file, text, strlen(text)));
    must(norlog_file_write(&volume, &file, "\n", 1));
    must(norlog_file_close(&volume, &file));

    must(norlog_txn_begin(&volume, &txn, copies, sizeof copies));
    norlog_txn_put(&txn, NORLOG_KEY("boots"), &boots, sizeof boots);
    norlog_txn_log_append(&txn, &events, text, strlen(text));
    must(norlog_txn_commit(&volume, &txn));
}

int main(void) {
    must(norlog_init(&volume, &config));
    must(norlog_mount_or_format_blank(&volume));
    must(norlog_log_create(&volume, &events, "events", 8192, 0));
    show_what_is_stored();
    log_samples();
    count_the_boot();
    int damaged = must(norlog_check(&volume, NULL, NULL, NULL));
    show("stack: ", numbered("", board_stack_used()));
    return damaged;
}
