/* The mistakes that C allows. Each must give its error, and change neither the flash nor any handle. */
#include "chip.h"
#include "expect.h"

#include <string.h>

typedef struct {
    norlog_keys_t keys;
    norlog_log_t log;
    norlog_logs_t logs;
    norlog_records_t records;
    norlog_file_t file;
    norlog_dir_t dir;
    norlog_txn_t txn;
    norlog_wipe_t wipe;
} handles_t;

static chip_t chip;
static norlog_t volume;
static char copies[64];

/* All that a call may write to, but for the volume. */
static struct {
    handles_t open;
    union {
        char bytes[128];
        uint64_t seq;
        norlog_key_t key;
        norlog_log_name_t name;
        norlog_log_info_t log_info;
        norlog_record_t record;
        norlog_info_t info;
        norlog_space_t space;
        norlog_report_t report;
    } out;
} memory;

static handles_t *const h = &memory.open;
static char *const buffer = memory.out.bytes;
/* It converts to a pointer to any of the results. */
static void *const out = &memory.out;

#define REFUSED(code, call)                                                                                  \
    do {                                                                                                     \
        char before[sizeof memory];                                                                          \
        long changes = chip.changes;                                                                         \
        memcpy(before, &memory, sizeof memory);                                                              \
        EXPECT(code, call);                                                                                  \
        EXPECT(changes, chip.changes);                                                                       \
        OK(memcmp(before, (const char *)&memory, sizeof memory));                                            \
    } while (0)

static void *misaligned(void *pointer) {
    return (char *)pointer + 1;
}

static void open_all(norlog_t *v, handles_t *handles) {
    OK(norlog_put(v, NORLOG_KEY("key"), "value", 5));
    OK(norlog_write_file(v, "f", "content", 7));
    OK(norlog_setattr(v, "f", 1, "attribute", 9));
    OK(norlog_keys_open(v, &handles->keys, NULL, 0));
    OK(norlog_log_create(v, &handles->log, "log", 1024, 0));
    OK(norlog_log_append(v, &handles->log, "record", 6, NULL));
    OK(norlog_logs_open(v, &handles->logs));
    OK(norlog_records_open(v, &handles->records, &handles->log, 0, 0));
    OK(norlog_file_open(v, &handles->file, "f", NORLOG_O_RDWR));
    OK(norlog_dir_open(v, &handles->dir, "/"));
    OK(norlog_wipe_begin(v, &handles->wipe));
    OK(norlog_txn_begin(v, &handles->txn, copies, sizeof copies));
    OK(norlog_txn_put(&handles->txn, NORLOG_KEY("staged"), "1", 1));
}

static void each_call_on_a_file(int code, norlog_t *v, norlog_file_t *file) {
    REFUSED(code, norlog_file_read(v, file, buffer, 1));
    REFUSED(code, norlog_file_write(v, file, "x", 1));
    REFUSED(code, norlog_file_seek(v, file, 1, NORLOG_SEEK_SET));
    REFUSED(code, norlog_file_size(v, file));
    REFUSED(code, norlog_file_truncate(v, file, 0));
    REFUSED(code, norlog_file_sync(v, file));
    REFUSED(code, norlog_file_close(v, file));
    REFUSED(code, norlog_file_discard(v, file));
}

static void each_call_on_a_log(int code, norlog_t *v, const norlog_log_t *log) {
    REFUSED(code, norlog_log_append(v, log, "x", 1, NULL));
    REFUSED(code, norlog_log_append_at(v, log, 1, "x", 1, NULL));
    REFUSED(code, norlog_log_trim(v, log, 1));
    REFUSED(code, norlog_log_info(v, log, out));
    REFUSED(code, norlog_log_seq_at_time(v, log, 1, out));
    REFUSED(code, norlog_records_open(v, &h->records, log, 0, 0));
}

static void each_addition(int code, norlog_txn_t *txn) {
    REFUSED(code, norlog_txn_put(txn, NORLOG_KEY("key"), "x", 1));
    REFUSED(code, norlog_txn_delete(txn, NORLOG_KEY("key")));
    REFUSED(code, norlog_txn_log_append(txn, &h->log, "x", 1));
    REFUSED(code, norlog_txn_log_append_at(txn, &h->log, 1, "x", 1));
    REFUSED(code, norlog_txn_write_file(txn, "f", "x", 1));
    REFUSED(code, norlog_txn_mkdir(txn, "d"));
    REFUSED(code, norlog_txn_rename(txn, "f", "g"));
    REFUSED(code, norlog_txn_remove(txn, "f"));
}

static void each_call_on_a_handle(int code, norlog_t *v, handles_t *handles) {
    each_call_on_a_file(code, v, &handles->file);
    each_call_on_a_log(code, v, &handles->log);
    REFUSED(code, norlog_keys_read(v, &handles->keys, out));
    REFUSED(code, norlog_logs_read(v, &handles->logs, out));
    REFUSED(code, norlog_records_read(v, &handles->records, out, NULL, 0));
    REFUSED(code, norlog_dir_read(v, &handles->dir, out));
    REFUSED(code, norlog_wipe_step(v, &handles->wipe));
    REFUSED(code, norlog_txn_commit(v, &handles->txn));
}

static void each_call_with_a_name(int code, norlog_t *v, const char *name) {
    REFUSED(code, norlog_log_create(v, &h->log, name, 1024, 0));
    REFUSED(code, norlog_log_open(v, &h->log, name));
    REFUSED(code, norlog_log_remove(v, name));
    REFUSED(code, norlog_write_file(v, name, "x", 1));
    REFUSED(code, norlog_read_file(v, name, buffer, 100));
    REFUSED(code, norlog_file_open(v, &h->file, name, NORLOG_O_WRONLY | NORLOG_O_CREAT));
    REFUSED(code, norlog_mkdir(v, name));
    REFUSED(code, norlog_remove(v, name));
    REFUSED(code, norlog_rename(v, name, "g"));
    REFUSED(code, norlog_rename(v, "f", name));
    REFUSED(code, norlog_stat(v, name, out));
    REFUSED(code, norlog_dir_open(v, &h->dir, name));
    REFUSED(code, norlog_setattr(v, name, 1, "x", 1));
    REFUSED(code, norlog_getattr(v, name, 1, buffer, 100));
    REFUSED(code, norlog_removeattr(v, name, 1));
}

static void each_call_with_bytes(int code, norlog_t *v, void *bytes, size_t size) {
    REFUSED(code, norlog_put(v, bytes, size, "x", 1));
    REFUSED(code, norlog_put(v, NORLOG_KEY("key"), bytes, size));
    REFUSED(code, norlog_get(v, bytes, size, buffer, 100));
    REFUSED(code, norlog_get(v, NORLOG_KEY("key"), bytes, size));
    REFUSED(code, norlog_delete(v, bytes, size));
    REFUSED(code, norlog_keys_open(v, &h->keys, bytes, size));
    REFUSED(code, norlog_log_append(v, &h->log, bytes, size, NULL));
    REFUSED(code, norlog_log_append_at(v, &h->log, 1, bytes, size, NULL));
    REFUSED(code, norlog_records_read(v, &h->records, out, bytes, size));
    REFUSED(code, norlog_write_file(v, "f", bytes, size));
    REFUSED(code, norlog_read_file(v, "f", bytes, size));
    REFUSED(code, norlog_file_write(v, &h->file, bytes, size));
    REFUSED(code, norlog_file_read(v, &h->file, bytes, size));
    REFUSED(code, norlog_setattr(v, "f", 1, bytes, size));
    REFUSED(code, norlog_getattr(v, "f", 1, bytes, size));
    REFUSED(code, norlog_txn_begin(v, &h->txn, bytes, size));
}

/* Passes `place` as each handle to open, and as each result that cannot be left out. */
static void each_call_that_fills(int code, norlog_t *v, void *place) {
    REFUSED(code, norlog_keys_open(v, place, NULL, 0));
    REFUSED(code, norlog_keys_read(v, &h->keys, place));
    REFUSED(code, norlog_log_create(v, place, "new", 1024, 0));
    REFUSED(code, norlog_log_open(v, place, "log"));
    REFUSED(code, norlog_log_info(v, &h->log, place));
    REFUSED(code, norlog_log_seq_at_time(v, &h->log, 1, place));
    REFUSED(code, norlog_records_open(v, place, &h->log, 0, 0));
    REFUSED(code, norlog_records_read(v, &h->records, place, buffer, 100));
    REFUSED(code, norlog_logs_open(v, place));
    REFUSED(code, norlog_logs_read(v, &h->logs, place));
    REFUSED(code, norlog_file_open(v, place, "f", NORLOG_O_WRONLY));
    REFUSED(code, norlog_stat(v, "f", place));
    REFUSED(code, norlog_dir_open(v, place, "/"));
    REFUSED(code, norlog_dir_read(v, &h->dir, place));
    REFUSED(code, norlog_txn_begin(v, place, NULL, 0));
    REFUSED(code, norlog_wipe_begin(v, place));
    REFUSED(code, norlog_space(v, place));
}

static void each_call_that_needs_a_mount(int code, norlog_t *v) {
    static norlog_txn_t spare;
    each_call_on_a_handle(code, v, h);
    each_call_with_a_name(code, v, "f");
    each_call_with_bytes(code, v, copies, sizeof copies);
    each_call_that_fills(code, v, &spare);
    REFUSED(code, norlog_maintain(v));
    REFUSED(code, norlog_check(v, NULL, NULL, out));
    REFUSED(code, norlog_unmount(v));
}

static void each_call(int code, norlog_t *v) {
    each_call_that_needs_a_mount(code, v);
    REFUSED(code, norlog_mount(v));
    REFUSED(code, norlog_mount_or_format_blank(v));
    REFUSED(code, norlog_grow(v));
    REFUSED(code, norlog_format(v));
    REFUSED(code, norlog_format_and_wipe(v));
    REFUSED(code, norlog_repair(v, NULL, NULL, out));
    EXPECT(0, norlog_flash_error(v));
    EXPECT(0, norlog_error_detail(v));
}

/* Shows that the mistakes so far have left every handle where it was. */
static void all_still_works(void) {
    EXPECT(1, norlog_keys_read(&volume, &h->keys, out));
    EXPECT(1, norlog_logs_read(&volume, &h->logs, out));
    EXPECT(1, norlog_dir_read(&volume, &h->dir, out));
    EXPECT(1, norlog_records_read(&volume, &h->records, out, buffer + 64, 64));
    EXPECT(7, norlog_file_read(&volume, &h->file, buffer, 100));
    OK(norlog_file_close(&volume, &h->file));
    OK(norlog_txn_commit(&volume, &h->txn));
    EXPECT(1, norlog_get(&volume, NORLOG_KEY("staged"), buffer, 100));
}

static void a_volume_that_is_none(void) {
    static norlog_t other;
    each_call(NORLOG_ERR_NULL, NULL);
    each_call(NORLOG_ERR_BAD_POINTER, misaligned(&volume));
    each_call(NORLOG_ERR_UNINITIALIZED, &other);
    memset(&other, 0xa5, sizeof other);
    each_call(NORLOG_ERR_UNINITIALIZED, &other);
    other = volume;
    each_call(NORLOG_ERR_UNINITIALIZED, &other);

    REFUSED(NORLOG_ERR_NULL, norlog_init(NULL, &chip.config));
    REFUSED(NORLOG_ERR_NULL, norlog_init(&volume, NULL));
    REFUSED(NORLOG_ERR_BAD_POINTER, norlog_init(misaligned(&other), &chip.config));
    REFUSED(NORLOG_ERR_BAD_POINTER, norlog_init(&volume, misaligned(&chip.config)));
    all_still_works();
}

static void handles_that_are_none(void) {
    static handles_t others;
    each_call_on_a_handle(NORLOG_ERR_NOT_OPEN, &volume, &others);
    memset(&others, 0xff, sizeof others);
    each_call_on_a_handle(NORLOG_ERR_NOT_OPEN, &volume, &others);
    others = *h;
    each_call_on_a_handle(NORLOG_ERR_NOT_OPEN, &volume, &others);
    each_addition(NORLOG_ERR_NOT_OPEN, &others.txn);

    each_call_on_a_file(NORLOG_ERR_NOT_OPEN, &volume, (void *)&h->txn);
    each_call_on_a_file(NORLOG_ERR_NULL, &volume, NULL);
    each_call_on_a_file(NORLOG_ERR_BAD_POINTER, &volume, misaligned(&h->file));
    each_call_on_a_log(NORLOG_ERR_NULL, &volume, NULL);
    each_call_on_a_log(NORLOG_ERR_BAD_POINTER, &volume, misaligned(&h->log));
    each_addition(NORLOG_ERR_NULL, NULL);
    each_addition(NORLOG_ERR_BAD_POINTER, misaligned(&h->txn));
    all_still_works();
}

static void handles_that_are_closed(void) {
    all_still_works();
    each_call_on_a_file(NORLOG_ERR_NOT_OPEN, &volume, &h->file);
    each_addition(NORLOG_ERR_NOT_OPEN, &h->txn);
    REFUSED(NORLOG_ERR_NOT_OPEN, norlog_txn_commit(&volume, &h->txn));

    OK(norlog_file_open(&volume, &h->file, "f", NORLOG_O_RDWR));
    OK(norlog_file_discard(&volume, &h->file));
    each_call_on_a_file(NORLOG_ERR_NOT_OPEN, &volume, &h->file);

    OK(norlog_file_open(&volume, &h->file, "f", NORLOG_O_RDWR));
    EXPECT(1, norlog_file_write(&volume, &h->file, "x", 1));
    chip_power_on(&chip, 1);
    EXPECT(NORLOG_ERR_FLASH, norlog_file_close(&volume, &h->file));
    each_call_on_a_file(NORLOG_ERR_NOT_OPEN, &volume, &h->file);
}

static int unmount_and_mount(norlog_t *v) {
    OK(norlog_unmount(v));
    each_call_that_needs_a_mount(NORLOG_ERR_NOT_MOUNTED, v);
    return norlog_mount(v);
}

static int init_and_mount(norlog_t *v) {
    OK(norlog_init(v, &chip.config));
    each_call_that_needs_a_mount(NORLOG_ERR_NOT_MOUNTED, v);
    return norlog_mount(v);
}

static int repair(norlog_t *v) {
    return norlog_repair(v, NULL, NULL, NULL);
}

static void handles_of_an_earlier_mount(void) {
    static int (*const mounts[])(norlog_t *) = {
        unmount_and_mount,
        init_and_mount,
        repair,
        norlog_mount,
        norlog_mount_or_format_blank,
        norlog_format,
        norlog_grow,
        norlog_format_and_wipe,
    };
    for (size_t i = 0; i < COUNT(mounts); i++) {
        OK(mounts[i](&volume));
        each_call_on_a_handle(NORLOG_ERR_STALE, &volume, h);
        open_all(&volume, h);
    }
    all_still_works();
}

static void handles_of_another_volume(void) {
    static chip_t other_chip;
    static norlog_t other;
    static handles_t others;
    chip_start(&other_chip, &other);
    open_all(&other, &others);
    each_call_on_a_handle(NORLOG_ERR_STALE, &volume, &others);
    EXPECT(NORLOG_ERR_STALE, norlog_txn_log_append(&others.txn, &h->log, "x", 1));
    OK(norlog_file_close(&other, &others.file));
    all_still_works();
}

static void opening_a_handle_that_is_open(void) {
    for (int i = 0; i < 3 * NORLOG_WRITERS_MAX; i++) {
        const char path[] = {(char)('g' + i), '\0'};
        EXPECT(1, norlog_file_write(&volume, &h->file, "x", 1));
        OK(norlog_file_open(&volume, &h->file, path, NORLOG_O_WRONLY | NORLOG_O_CREAT));
    }
    OK(norlog_file_close(&volume, &h->file));
    EXPECT(7, norlog_read_file(&volume, "f", buffer, 100));
    OK(memcmp("content", buffer, 7));
    EXPECT(NORLOG_ERR_NOT_FOUND, norlog_read_file(&volume, "g", buffer, 100));
}

static void bad_pointers_and_strings(void) {
    each_call_with_a_name(NORLOG_ERR_NULL, &volume, NULL);
    each_call_with_a_name(NORLOG_ERR_NOT_UTF8, &volume, "caf\xe9");
    each_call_with_a_name(NORLOG_ERR_NOT_UTF8, &volume, "\xc0\x80");
    each_call_with_bytes(NORLOG_ERR_NULL, &volume, NULL, 1);
    each_call_with_bytes(NORLOG_ERR_BAD_POINTER, &volume, copies, (size_t)NORLOG_ERR_NOT_FOUND);
    each_call_that_fills(NORLOG_ERR_NULL, &volume, NULL);
    REFUSED(NORLOG_ERR_BAD_POINTER, norlog_file_open(&volume, misaligned(&h->file), "f", NORLOG_O_WRONLY));
    REFUSED(NORLOG_ERR_BAD_POINTER, norlog_space(&volume, misaligned(out)));
    REFUSED(NORLOG_ERR_BAD_POINTER, norlog_log_append(&volume, &h->log, "x", 1, misaligned(out)));
    REFUSED(NORLOG_ERR_BAD_POINTER, norlog_repair(&volume, NULL, NULL, misaligned(out)));
    all_still_works();
}

static void short_buffers(void) {
    REFUSED(NORLOG_ERR_BUFFER_TOO_SMALL, norlog_get(&volume, NORLOG_KEY("key"), buffer, 4));
    REFUSED(NORLOG_ERR_BUFFER_TOO_SMALL, norlog_read_file(&volume, "f", buffer, 6));
    REFUSED(NORLOG_ERR_BUFFER_TOO_SMALL, norlog_getattr(&volume, "f", 1, buffer, 8));
    REFUSED(NORLOG_ERR_BUFFER_TOO_SMALL, norlog_records_read(&volume, &h->records, out, buffer + 64, 5));
    REFUSED(NORLOG_ERR_NOT_FOUND, norlog_get(&volume, NORLOG_KEY("none"), buffer, 100));
    all_still_works();
}

static void overlaps(void) {
    each_call_with_bytes(NORLOG_ERR_OVERLAP, &volume, (char *)(&volume + 1) - 1, 1);
    each_call_that_fills(NORLOG_ERR_OVERLAP, &volume, &volume);
    memcpy(buffer, "keyf", 5);
    REFUSED(NORLOG_ERR_OVERLAP, norlog_get(&volume, buffer, 3, buffer + 2, 50));
    REFUSED(NORLOG_ERR_OVERLAP, norlog_read_file(&volume, buffer + 3, buffer + 4, 50));
    REFUSED(NORLOG_ERR_OVERLAP, norlog_stat(&volume, buffer + 3, out));
    REFUSED(NORLOG_ERR_OVERLAP, norlog_file_read(&volume, &h->file, &h->file, 4));
    REFUSED(NORLOG_ERR_OVERLAP, norlog_txn_begin(&volume, &h->txn, &h->txn, 4));
    /* Neighbours do not overlap, and what is only read may. */
    EXPECT(5, norlog_get(&volume, buffer, 3, buffer + 3, 50));
    OK(norlog_put(&volume, buffer, 3, buffer, 8));
    all_still_works();
}

static void bad_numbers(void) {
    const uint32_t flags[] = {0,
                              NORLOG_O_CREAT,
                              NORLOG_O_RDONLY | NORLOG_O_CREAT,
                              NORLOG_O_RDONLY | NORLOG_O_TRUNC,
                              NORLOG_O_RDONLY | NORLOG_O_APPEND,
                              NORLOG_O_RDWR | NORLOG_O_EXCL,
                              NORLOG_O_RDWR | 4};
    for (size_t i = 0; i < COUNT(flags); i++) {
        REFUSED(NORLOG_ERR_INVALID_ARGUMENT, norlog_file_open(&volume, &h->file, "f", flags[i]));
    }
    REFUSED(NORLOG_ERR_INVALID_ARGUMENT, norlog_log_create(&volume, &h->log, "log", 1024, 2));
    REFUSED(NORLOG_ERR_INVALID_ARGUMENT, norlog_log_create(&volume, &h->log, "log", 255, 0));
    REFUSED(NORLOG_ERR_INVALID_ARGUMENT, norlog_records_open(&volume, &h->records, &h->log, 0, 2));
    REFUSED(NORLOG_ERR_INVALID_ARGUMENT, norlog_file_seek(&volume, &h->file, 0, 3));
    REFUSED(NORLOG_ERR_INVALID_ARGUMENT, norlog_file_seek(&volume, &h->file, -1, NORLOG_SEEK_SET));
    REFUSED(NORLOG_ERR_INVALID_ARGUMENT, norlog_file_seek(&volume, &h->file, INT32_MIN, NORLOG_SEEK_CUR));
    REFUSED(NORLOG_ERR_INVALID_ARGUMENT, norlog_file_seek(&volume, &h->file, INT32_MAX, NORLOG_SEEK_END));
    REFUSED(NORLOG_ERR_TOO_LARGE, norlog_file_truncate(&volume, &h->file, UINT32_MAX));
    all_still_works();
}

/* Its low 32 bits alone would be a length that fits. The memory is never touched, and so costs nothing. */
static void a_size_beyond_32_bits(void) {
#if SIZE_MAX > UINT32_MAX
    const size_t size = ((size_t)1 << 32) + 2;
    char *huge = calloc(size, 1);
    CHECK(huge != NULL);
    REFUSED(NORLOG_ERR_TOO_LARGE, norlog_put(&volume, NORLOG_KEY("key"), huge, size));
    REFUSED(NORLOG_ERR_TOO_LARGE, norlog_log_append(&volume, &h->log, huge, size, NULL));
    REFUSED(NORLOG_ERR_TOO_LARGE, norlog_write_file(&volume, "g", huge, size));
    REFUSED(NORLOG_ERR_TOO_LARGE, norlog_file_write(&volume, &h->file, huge, size));
    EXPECT(5, norlog_get(&volume, NORLOG_KEY("key"), huge, size));
    EXPECT(7, norlog_read_file(&volume, "f", huge, size));
    EXPECT(7, norlog_file_read(&volume, &h->file, huge, size));
    free(huge);
#endif
}

static void a_failed_addition_spoils_the_transaction(void) {
    EXPECT(NORLOG_ERR_NOT_UTF8, norlog_txn_mkdir(&h->txn, "\xff"));
    each_addition(NORLOG_ERR_NOT_UTF8, &h->txn);
    REFUSED(NORLOG_ERR_NOT_UTF8, norlog_txn_commit(&volume, &h->txn));

    OK(norlog_txn_begin(&volume, &h->txn, copies, sizeof copies));
    EXPECT(NORLOG_ERR_OVERLAP, norlog_txn_put(&h->txn, NORLOG_KEY("key"), copies, 4));
    REFUSED(NORLOG_ERR_OVERLAP, norlog_txn_commit(&volume, &h->txn));

    OK(norlog_txn_begin(&volume, &h->txn, NULL, 0));
    EXPECT(NORLOG_ERR_BUFFER_TOO_SMALL, norlog_txn_delete(&h->txn, NORLOG_KEY("key")));
    REFUSED(NORLOG_ERR_BUFFER_TOO_SMALL, norlog_txn_commit(&volume, &h->txn));
}

static int callbacks;

static void call_back_in(void) {
    callbacks++;
    each_call(NORLOG_ERR_BUSY, &volume);
    each_addition(NORLOG_ERR_NOT_OPEN, &h->txn);
}

static void calls_from_a_callback(void) {
    chip.on_callback = call_back_in;
    OK(norlog_txn_commit(&volume, &h->txn));
    CHECK(callbacks > 0);
    chip.on_callback = NULL;
    EXPECT(1, norlog_get(&volume, NORLOG_KEY("staged"), buffer, 100));
}

int main(void) {
    static void (*const tests[])(void) = {
        a_volume_that_is_none,
        handles_that_are_none,
        handles_that_are_closed,
        handles_of_an_earlier_mount,
        handles_of_another_volume,
        opening_a_handle_that_is_open,
        bad_pointers_and_strings,
        short_buffers,
        overlaps,
        bad_numbers,
        a_size_beyond_32_bits,
        a_failed_addition_spoils_the_transaction,
        calls_from_a_callback,
    };
    for (size_t i = 0; i < COUNT(tests); i++) {
        chip_start(&chip, &volume);
        open_all(&volume, h);
        tests[i]();
    }
    return 0;
}
