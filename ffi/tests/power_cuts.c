/*
 * Stores settings, a log and files while power is cut, and compares the volume with a model after each cut.
 *
 *     power_cuts IMAGE READ_SIZE PROG_SIZE BLOCK_SIZE OFFSET
 *
 * It starts from the image, which the host tool has made, and writes it back. Then it prints the model, for
 * comparing with what the tool reads. All data is text for that reason.
 */
#include "chip.h"
#include "expect.h"

#include <string.h>

enum { CUTS = 1000, KEYS = 8, FILES = 4, MAX_VALUE = 300, MAX_FILE = 5000, MAX_RECORD = 80, LOG_SIZE = 8192 };

typedef struct {
    /* The length of the text, or NORLOG_ERR_NOT_FOUND. */
    int size;
    char text[MAX_FILE];
} item_t;

/* A record's text follows from its number, so the model needs only the next. */
typedef struct {
    item_t values[KEYS];
    item_t files[FILES];
    uint64_t next_seq;
} model_t;

static const char *const keys[KEYS] = {"set/0", "set/1", "set/2", "set/3",
                                       "set/4", "set/5", "set/6", "set/7"};
static const char *const paths[FILES] = {"data/0", "data/1", "data/2", "data/3"};

static chip_t chip;
static norlog_t volume;
static norlog_log_t events;
/* What the volume holds if the call under way has not happened, and if it has. */
static model_t before, after;

static void random_text(char *text, uint32_t size) {
    for (uint32_t i = 0; i < size; i++) {
        text[i] = (char)('a' + random_below(26));
    }
}

static size_t renew(item_t *item, uint32_t limit) {
    item->size = (int)random_below(limit + 1);
    random_text(item->text, (uint32_t)item->size);
    return (size_t)item->size;
}

static size_t record_text(uint64_t seq, char text[MAX_RECORD]) {
    return (size_t)snprintf(text, MAX_RECORD, "event %0*llu", (int)(seq % 50), (unsigned long long)seq);
}

/* Each of these makes one atomic change, to the volume and to `after`. */

static int put(void) {
    uint32_t key = random_below(KEYS);
    size_t size = renew(&after.values[key], MAX_VALUE);
    return norlog_put(&volume, keys[key], strlen(keys[key]), after.values[key].text, size);
}

static int delete_key(void) {
    uint32_t key = random_below(KEYS);
    after.values[key].size = NORLOG_ERR_NOT_FOUND;
    return norlog_delete(&volume, keys[key], strlen(keys[key]));
}

static int append(void) {
    char text[MAX_RECORD];
    size_t size = record_text(after.next_seq++, text);
    return norlog_log_append(&volume, &events, text, size, NULL);
}

static int replace_file(void) {
    uint32_t file = random_below(FILES);
    size_t size = renew(&after.files[file], MAX_FILE);
    return norlog_write_file(&volume, paths[file], after.files[file].text, size);
}

static int edit_file(void) {
    uint32_t number = random_below(FILES);
    item_t *item = &after.files[number];
    norlog_file_t file;
    int result = norlog_file_open(&volume, &file, paths[number], NORLOG_O_WRONLY | NORLOG_O_CREAT);
    item->size = item->size < 0 ? 0 : item->size;
    for (int edit = 0; edit < 3 && result >= 0; edit++) {
        uint32_t at = random_below((uint32_t)item->size + 1);
        uint32_t size = random_below(MAX_FILE - at + 1) / 4;
        random_text(item->text + at, size);
        item->size = (int)(at + size) > item->size ? (int)(at + size) : item->size;
        EXPECT(at, norlog_file_seek(&volume, &file, (int32_t)at, NORLOG_SEEK_SET));
        result = norlog_file_write(&volume, &file, item->text + at, size);
    }
    return result < 0 ? result : norlog_file_close(&volume, &file);
}

static int move_file(void) {
    uint32_t from = random_below(FILES);
    uint32_t to = random_below(FILES);
    if (after.files[from].size < 0) {
        return 0;
    }
    if (to != from) {
        after.files[to] = after.files[from];
    }
    after.files[from].size = NORLOG_ERR_NOT_FOUND;
    return to == from ? norlog_remove(&volume, paths[from]) : norlog_rename(&volume, paths[from], paths[to]);
}

static int commit(void) {
    norlog_txn_t txn;
    char copies[1024];
    char text[MAX_RECORD];
    OK(norlog_txn_begin(&volume, &txn, copies, sizeof copies));
    for (int i = 0; i < 3; i++) {
        uint32_t key = random_below(KEYS);
        size_t size = renew(&after.values[key], 100);
        OK(norlog_txn_put(&txn, keys[key], strlen(keys[key]), after.values[key].text, size));
        OK(norlog_txn_log_append(&txn, &events, text, record_text(after.next_seq++, text)));
    }
    OK(norlog_txn_write_file(&txn, paths[0], after.files[0].text, renew(&after.files[0], 100)));
    return norlog_txn_commit(&volume, &txn);
}

static int maintain(void) {
    return norlog_maintain(&volume);
}

static int (*const changes[])(void) = {put,          put,       delete_key, append, append,  append,
                                       replace_file, edit_file, move_file,  commit, maintain};

/* Checks that the log has every record from its first to its newest. */
static norlog_log_info_t read_log(void) {
    norlog_log_info_t info;
    norlog_records_t records;
    norlog_record_t record;
    char text[MAX_RECORD];
    char wanted[MAX_RECORD];
    OK(norlog_log_info(&volume, &events, &info));
    CHECK(info.first_seq == 0 || info.size > LOG_SIZE / 2);
    OK(norlog_records_open(&volume, &records, &events, 0, 0));
    for (uint64_t seq = info.first_seq; seq < info.next_seq; seq++) {
        EXPECT(1, norlog_records_read(&volume, &records, &record, text, sizeof text));
        EXPECT(seq, record.seq);
        EXPECT(record_text(seq, wanted), record.size);
        OK(memcmp(wanted, text, record.size));
    }
    EXPECT(0, norlog_records_read(&volume, &records, &record, text, sizeof text));
    return info;
}

static void read_volume(model_t *found) {
    for (int i = 0; i < KEYS; i++) {
        found->values[i].size =
            norlog_get(&volume, keys[i], strlen(keys[i]), found->values[i].text, MAX_FILE);
    }
    for (int i = 0; i < FILES; i++) {
        found->files[i].size = norlog_read_file(&volume, paths[i], found->files[i].text, MAX_FILE);
    }
    found->next_seq = read_log().next_seq;
    EXPECT(0, norlog_check(&volume, NULL, NULL, NULL));
}

static bool same_items(const item_t *a, const item_t *b, int count) {
    for (int i = 0; i < count; i++) {
        if (a[i].size != b[i].size ||
            (a[i].size > 0 && memcmp(a[i].text, b[i].text, (size_t)a[i].size) != 0)) {
            return false;
        }
    }
    return true;
}

static bool same(const model_t *a, const model_t *b) {
    return same_items(a->values, b->values, KEYS) && same_items(a->files, b->files, FILES) &&
           a->next_seq == b->next_seq;
}

/* Starts from RAM of any content. Some starts lose power too. Returns how many did. */
static int boot(void) {
    for (int cuts = 0;; cuts++) {
        chip_power_on(&chip, random_below(3) == 0 ? 1 + random_below(6) : 0);
        memset(&volume, (int)random_below(256), sizeof volume);
        OK(norlog_init(&volume, &chip.config));
        int result = norlog_mount_or_format_blank(&volume);
        if (!chip.is_off) {
            OK(result);
            chip_power_on(&chip, 0);
            return cuts;
        }
    }
}

static void cut_the_first_format_everywhere(void) {
    norlog_report_t report;
    long nth = 0;
    bool was_cut = true;
    while (was_cut) {
        memset(chip.bytes, 0xff, chip.size);
        chip_power_on(&chip, ++nth);
        OK(norlog_init(&volume, &chip.config));
        int result = norlog_mount_or_format_blank(&volume);
        was_cut = chip.is_off;
        EXPECT(was_cut ? NORLOG_ERR_FLASH : 0, result);
        boot();
        EXPECT(0, norlog_check(&volume, NULL, NULL, &report));
        EXPECT(0, report.keys + report.logs + report.files);
    }
    CHECK(nth > 2);
}

/* Checks for what `.ci/ffi` has had the host tool store, and makes that the model. */
static void read_the_tools_image(void) {
    for (int i = 0; i < KEYS; i++) {
        before.values[i].size = NORLOG_ERR_NOT_FOUND;
    }
    for (int i = 0; i < FILES; i++) {
        before.files[i].size = NORLOG_ERR_NOT_FOUND;
    }
    before.values[3].size = snprintf(before.values[3].text, MAX_FILE, "from the factory");
    before.files[1].size = snprintf(before.files[1].text, MAX_FILE, "%04000d", 42);
    before.next_seq = 2;

    OK(norlog_init(&volume, &chip.config));
    OK(norlog_mount(&volume));
    OK(norlog_log_open(&volume, &events, "events"));
    read_volume(&after);
    CHECK(same(&before, &after));
}

static void work_through_cuts(void) {
    static model_t found;
    int happened = 0;
    int undone = 0;
    int in_recovery = 0;
    for (int cut = 0; cut < CUTS; cut++) {
        chip_power_on(&chip, 1 + random_below(random_below(2) ? 20 : 300));
        int result = 0;
        while (!chip.is_off) {
            CHECK(result >= 0);
            before = after;
            result = changes[random_below(COUNT(changes))]();
        }
        /* A cut in the housekeeping that follows a change does not fail its call. */
        if (result < 0) {
            EXPECT(NORLOG_ERR_FLASH, result);
            EXPECT(CHIP_OFF, norlog_flash_error(&volume));
        }

        in_recovery += boot();
        OK(norlog_log_open(&volume, &events, "events"));
        read_volume(&found);
        CHECK(same(&found, &after) || (result < 0 && same(&found, &before)));
        happened += !same(&found, &before);
        undone += !same(&found, &after);
        after = found;
    }
    (void)fprintf(stderr, "%d cuts, and %d more in recovery: %d calls had happened, %d had not\n", CUTS,
                  in_recovery, happened, undone);
    CHECK(happened > 0 && undone > 0 && in_recovery > 0);
}

static void print_items(const char *const *names, const item_t *items, int count) {
    for (int i = 0; i < count; i++) {
        if (items[i].size >= 0) {
            printf("%s=%.*s\n", names[i], items[i].size, items[i].text);
        }
    }
}

static void print_model(void) {
    char text[MAX_RECORD];
    print_items(keys, after.values, KEYS);
    print_items(paths, after.files, FILES);
    uint64_t first_seq = read_log().first_seq;
    CHECK(first_seq > 0);
    for (uint64_t seq = first_seq; seq < after.next_seq; seq++) {
        record_text(seq, text);
        puts(text);
    }
}

static uint32_t number(const char *text) {
    return (uint32_t)strtoul(text, NULL, 0);
}

int main(int argc, char **argv) {
    static uint8_t image[CHIP_MAX_SIZE];
    EXPECT(6, argc);
    FILE *file = fopen(argv[1], "r+b");
    CHECK(file != NULL);
    size_t size = fread(image, 1, sizeof image, file);
    chip_init(&chip, number(argv[2]), number(argv[3]), number(argv[4]), number(argv[5]), (uint32_t)size);

    cut_the_first_format_everywhere();
    memcpy(chip.bytes, image, size);
    read_the_tools_image();
    work_through_cuts();

    print_model();
    OK(fseek(file, 0, SEEK_SET));
    EXPECT(size, fwrite(chip.bytes, 1, size, file));
    OK(fclose(file));
    return 0;
}
