/* What each call on keys, logs, files, directories and transactions does when it is used rightly. */
#include "chip.h"
#include "expect.h"

#include <string.h>

static chip_t chip;
static norlog_t volume;
static char buffer[4096];

/* Expects a call to put this literal in `buffer`, and to return its length. */
#define GIVES(literal, call)                                                                                 \
    (EXPECT(sizeof(literal) - 1, call), OK(memcmp(literal, buffer, sizeof(literal) - 1)))
#define FAILS_WITH_DETAIL(code, detail, call)                                                                \
    (EXPECT(code, call), EXPECT(detail, norlog_error_detail(&volume)))

/* A name of `size` letters. */
static const char *long_name(size_t size) {
    static char name[100];
    memset(name, 'n', size);
    name[size] = '\0';
    return name;
}

static void values(void) {
    EXPECT(NORLOG_ERR_NOT_FOUND, norlog_get(&volume, NORLOG_KEY("a"), buffer, sizeof buffer));
    OK(norlog_put(&volume, NORLOG_KEY("a"), "o\0\xff", 3));
    GIVES("o\0\xff", norlog_get(&volume, NORLOG_KEY("a"), buffer, sizeof buffer));
    FAILS_WITH_DETAIL(NORLOG_ERR_BUFFER_TOO_SMALL, 3, norlog_get(&volume, NORLOG_KEY("a"), NULL, 0));
    OK(norlog_delete(&volume, NORLOG_KEY("a")));
    OK(norlog_delete(&volume, NORLOG_KEY("a")));
    FAILS_WITH_DETAIL(NORLOG_ERR_NOT_FOUND, 0, norlog_get(&volume, NORLOG_KEY("a"), buffer, sizeof buffer));

    OK(norlog_put(&volume, NULL, 0, NULL, 0));
    EXPECT(0, norlog_get(&volume, NULL, 0, NULL, 0));
    OK(norlog_put(&volume, buffer, NORLOG_KEY_MAX, buffer, NORLOG_VALUE_MAX));
    EXPECT(NORLOG_ERR_KEY_TOO_LONG, norlog_put(&volume, buffer, NORLOG_KEY_MAX + 1, "", 0));
    FAILS_WITH_DETAIL(NORLOG_ERR_TOO_LARGE, NORLOG_VALUE_MAX,
                      norlog_put(&volume, NORLOG_KEY("a"), buffer, NORLOG_VALUE_MAX + 1));
}

static void data_at_any_address(void) {
    static char value[1024 + 8];
    for (size_t shift = 0; shift < 8; shift++) {
        for (size_t i = 0; i < sizeof value; i++) {
            value[i] = (char)random_below(128);
        }
        OK(norlog_write_file(&volume, "f", value + shift, 1024));
        EXPECT(1024, norlog_read_file(&volume, "f", buffer + shift, 1024));
        OK(memcmp(value + shift, buffer + shift, 1024));
    }
}

static void listing_keys(void) {
    norlog_keys_t keys;
    norlog_key_t key;
    OK(norlog_put(&volume, NORLOG_KEY("net/\0\xff"), "", 0));
    OK(norlog_put(&volume, NORLOG_KEY("mode"), "", 0));
    OK(norlog_put(&volume, long_name(NORLOG_KEY_MAX), NORLOG_KEY_MAX, "", 0));

    OK(norlog_keys_open(&volume, &keys, NORLOG_KEY("n")));
    EXPECT(1, norlog_keys_read(&volume, &keys, &key));
    EXPECT(6, key.size);
    OK(memcmp("net/\0\xff", key.bytes, 7));
    EXPECT(1, norlog_keys_read(&volume, &keys, &key));
    OK(strcmp(long_name(NORLOG_KEY_MAX), key.bytes));
    EXPECT(0, norlog_keys_read(&volume, &keys, &key));

    OK(norlog_keys_open(&volume, &keys, NULL, 0));
    EXPECT(1, norlog_keys_read(&volume, &keys, &key));
    OK(strcmp("mode", key.bytes));
}

static void records(void) {
    const uint64_t late = UINT64_C(1) << 40;
    norlog_log_t log;
    norlog_records_t cursor;
    norlog_record_t record;
    uint64_t seq = 99;
    OK(norlog_log_create(&volume, &log, "events", 4096, 0));
    OK(norlog_log_append_at(&volume, &log, 10, "first", 5, NULL));
    OK(norlog_log_append_at(&volume, &log, late, "second", 6, &seq));
    EXPECT(1, seq);
    OK(norlog_log_seq_at_time(&volume, &log, late + 1, &seq));
    EXPECT(2, seq);
    OK(norlog_log_seq_at_time(&volume, &log, 11, &seq));
    EXPECT(1, seq);
    OK(norlog_log_append(&volume, &log, NULL, 0, &seq));
    EXPECT(2, seq);
    FAILS_WITH_DETAIL(NORLOG_ERR_TOO_LARGE, NORLOG_RECORD_MAX,
                      norlog_log_append(&volume, &log, buffer, NORLOG_RECORD_MAX + 1, NULL));

    OK(norlog_records_open(&volume, &cursor, &log, UINT64_MAX, NORLOG_RECORDS_BACKWARDS));
    EXPECT(1, norlog_records_read(&volume, &cursor, &record, NULL, 0));
    CHECK(record.seq == 2 && record.size == 0 && !record.has_time && record.time == 0);
    FAILS_WITH_DETAIL(NORLOG_ERR_BUFFER_TOO_SMALL, 6,
                      norlog_records_read(&volume, &cursor, &record, buffer, 5));
    EXPECT(1, norlog_records_read(&volume, &cursor, &record, buffer, 6));
    CHECK(record.seq == 1 && record.has_time && record.time == late);
    GIVES("second", record.size);

    OK(norlog_records_open(&volume, &cursor, &log, 1, 0));
    EXPECT(1, norlog_records_read(&volume, &cursor, &record, buffer, sizeof buffer));
    EXPECT(1, record.seq);
    OK(norlog_log_trim(&volume, &log, UINT64_MAX));
    EXPECT(0, norlog_records_read(&volume, &cursor, &record, buffer, sizeof buffer));
}

static void logs(void) {
    norlog_log_t log;
    norlog_log_info_t info;
    norlog_logs_t listing;
    norlog_log_name_t name;
    EXPECT(NORLOG_ERR_NOT_FOUND, norlog_log_open(&volume, &log, "outbox"));
    EXPECT(NORLOG_ERR_NAME_TOO_LONG,
           norlog_log_create(&volume, &log, long_name(NORLOG_NAME_MAX + 1), 256, 0));
    OK(norlog_log_create(&volume, &log, long_name(NORLOG_NAME_MAX), 256, 0));
    OK(norlog_log_create(&volume, &log, "outbox", 512, NORLOG_LOG_REFUSE_WHEN_FULL));
    for (int i = 0; i < 3; i++) {
        OK(norlog_log_append(&volume, &log, buffer, 120, NULL));
    }
    EXPECT(NORLOG_ERR_LOG_FULL, norlog_log_append(&volume, &log, buffer, 120, NULL));
    OK(norlog_log_trim(&volume, &log, 1));
    OK(norlog_log_info(&volume, &log, &info));
    CHECK(info.first_seq == 1 && info.next_seq == 3 && info.size >= 240 && info.size < 512);
    CHECK(info.max_size == 512 && info.flags == NORLOG_LOG_REFUSE_WHEN_FULL);

    OK(norlog_logs_open(&volume, &listing));
    EXPECT(1, norlog_logs_read(&volume, &listing, &name));
    OK(strcmp(long_name(NORLOG_NAME_MAX), name.name));
    OK(norlog_log_remove(&volume, "outbox"));
    EXPECT(0, norlog_logs_read(&volume, &listing, &name));
    EXPECT(NORLOG_ERR_NOT_FOUND, norlog_log_append(&volume, &log, "", 0, NULL));
}

static void an_open_file(void) {
    norlog_file_t file;
    OK(norlog_file_open(&volume, &file, "f", NORLOG_O_RDWR | NORLOG_O_CREAT | NORLOG_O_EXCL));
    EXPECT(5, norlog_file_write(&volume, &file, "hello", 5));
    EXPECT(0, norlog_file_write(&volume, &file, NULL, 0));
    EXPECT(NORLOG_ERR_NOT_FOUND, norlog_read_file(&volume, "f", buffer, sizeof buffer));
    OK(norlog_file_sync(&volume, &file));
    GIVES("hello", norlog_read_file(&volume, "f", buffer, sizeof buffer));

    EXPECT(7, norlog_file_seek(&volume, &file, 2, NORLOG_SEEK_END));
    EXPECT(1, norlog_file_write(&volume, &file, "!", 1));
    EXPECT(3, norlog_file_seek(&volume, &file, -5, NORLOG_SEEK_CUR));
    GIVES("lo\0\0!", norlog_file_read(&volume, &file, buffer, sizeof buffer));
    EXPECT(0, norlog_file_read(&volume, &file, buffer, sizeof buffer));
    EXPECT(8, norlog_file_size(&volume, &file));
    OK(norlog_file_truncate(&volume, &file, 4));
    OK(norlog_file_close(&volume, &file));
    GIVES("hell", norlog_read_file(&volume, "f", buffer, sizeof buffer));
}

static void ways_to_open(void) {
    norlog_file_t file;
    EXPECT(NORLOG_ERR_NOT_FOUND, norlog_file_open(&volume, &file, "f", NORLOG_O_WRONLY | NORLOG_O_TRUNC));
    OK(norlog_write_file(&volume, "f", "one", 3));
    EXPECT(NORLOG_ERR_EXISTS,
           norlog_file_open(&volume, &file, "f", NORLOG_O_WRONLY | NORLOG_O_CREAT | NORLOG_O_EXCL));

    OK(norlog_file_open(&volume, &file, "f", NORLOG_O_WRONLY | NORLOG_O_APPEND));
    EXPECT(NORLOG_ERR_WRONG_MODE, norlog_file_read(&volume, &file, buffer, 1));
    EXPECT(4, norlog_file_write(&volume, &file, " two", 4));
    OK(norlog_file_close(&volume, &file));

    OK(norlog_file_open(&volume, &file, "f", NORLOG_O_WRONLY | NORLOG_O_TRUNC));
    EXPECT(0, norlog_file_size(&volume, &file));
    OK(norlog_file_discard(&volume, &file));

    OK(norlog_file_open(&volume, &file, "f", NORLOG_O_RDONLY));
    EXPECT(NORLOG_ERR_WRONG_MODE, norlog_file_write(&volume, &file, "x", 1));
    GIVES("one two", norlog_file_read(&volume, &file, buffer, sizeof buffer));
    OK(norlog_file_close(&volume, &file));
}

static void too_many_writers(void) {
    norlog_file_t files[NORLOG_WRITERS_MAX + 1];
    for (size_t i = 0; i < COUNT(files); i++) {
        OK(norlog_file_open(&volume, &files[i], long_name(i + 1), NORLOG_O_WRONLY | NORLOG_O_CREAT));
    }
    for (size_t i = 0; i < COUNT(files); i++) {
        EXPECT(i == 0 ? NORLOG_ERR_STALE : 0, norlog_file_close(&volume, &files[i]));
    }
}

static void directories(void) {
    norlog_dir_t dir;
    norlog_info_t info;
    OK(norlog_mkdir(&volume, "/d"));
    OK(norlog_mkdir(&volume, "d/sub"));
    OK(norlog_write_file(&volume, "f", "abc", 3));
    OK(norlog_rename(&volume, "f", "d/caf\xc3\xa9"));
    EXPECT(NORLOG_ERR_EXISTS, norlog_mkdir(&volume, "d"));
    EXPECT(NORLOG_ERR_NOT_EMPTY, norlog_remove(&volume, "d"));
    EXPECT(NORLOG_ERR_INTO_ITSELF, norlog_rename(&volume, "d", "d/sub/d"));
    EXPECT(NORLOG_ERR_INVALID_NAME, norlog_mkdir(&volume, "d/.."));
    EXPECT(NORLOG_ERR_IS_A_DIRECTORY, norlog_write_file(&volume, "d", "", 0));
    EXPECT(NORLOG_ERR_NOT_A_DIRECTORY, norlog_dir_open(&volume, &dir, "d/caf\xc3\xa9"));

    OK(norlog_dir_open(&volume, &dir, "d"));
    EXPECT(1, norlog_dir_read(&volume, &dir, &info));
    CHECK(info.type == NORLOG_TYPE_FILE && info.size == 3 && strcmp(info.name, "caf\xc3\xa9") == 0);
    EXPECT(1, norlog_dir_read(&volume, &dir, &info));
    CHECK(info.type == NORLOG_TYPE_DIR && info.size == 0 && strcmp(info.name, "sub") == 0);
    EXPECT(0, norlog_dir_read(&volume, &dir, &info));

    OK(norlog_stat(&volume, "/", &info));
    CHECK(info.type == NORLOG_TYPE_DIR && info.name[0] == '\0');
    OK(norlog_stat(&volume, "/d//sub/", &info));
    OK(strcmp("sub", info.name));
    OK(norlog_remove(&volume, "d/sub"));
    EXPECT(NORLOG_ERR_NOT_FOUND, norlog_stat(&volume, "d/sub", &info));
}

static void attributes(void) {
    OK(norlog_write_file(&volume, "f", NULL, 0));
    OK(norlog_setattr(&volume, "f", 200, "time", 4));
    GIVES("time", norlog_getattr(&volume, "f", 200, buffer, sizeof buffer));
    EXPECT(NORLOG_ERR_NO_ATTRIBUTE, norlog_getattr(&volume, "f", 201, buffer, sizeof buffer));
    FAILS_WITH_DETAIL(NORLOG_ERR_TOO_LARGE, NORLOG_ATTR_MAX,
                      norlog_setattr(&volume, "f", 1, buffer, NORLOG_ATTR_MAX + 1));
    OK(norlog_removeattr(&volume, "f", 200));
    EXPECT(NORLOG_ERR_NO_ATTRIBUTE, norlog_getattr(&volume, "f", 200, buffer, sizeof buffer));
}

static void a_transaction_of_every_kind(void) {
    norlog_txn_t txn;
    norlog_log_t log;
    norlog_records_t cursor;
    norlog_record_t record;
    char copies[64];
    OK(norlog_log_create(&volume, &log, "events", 4096, 0));
    OK(norlog_put(&volume, NORLOG_KEY("old"), "1", 1));

    OK(norlog_txn_begin(&volume, &txn, copies, sizeof copies));
    OK(norlog_txn_put(&txn, NORLOG_KEY("new"), "2", 1));
    OK(norlog_txn_delete(&txn, NORLOG_KEY("old")));
    OK(norlog_txn_log_append(&txn, &log, "plain", 5));
    OK(norlog_txn_log_append_at(&txn, &log, 7, "stamped", 7));
    OK(norlog_txn_mkdir(&txn, "d"));
    OK(norlog_txn_write_file(&txn, "f", "body", 4));
    OK(norlog_txn_rename(&txn, "f", "d/g"));
    OK(norlog_txn_remove(&txn, "later"));
    EXPECT(NORLOG_ERR_NOT_FOUND, norlog_txn_commit(&volume, &txn));
    GIVES("1", norlog_get(&volume, NORLOG_KEY("old"), buffer, sizeof buffer));

    OK(norlog_write_file(&volume, "later", "", 0));
    OK(norlog_txn_commit(&volume, &txn));
    GIVES("2", norlog_get(&volume, NORLOG_KEY("new"), buffer, sizeof buffer));
    GIVES("body", norlog_read_file(&volume, "d/g", buffer, sizeof buffer));
    EXPECT(NORLOG_ERR_NOT_FOUND, norlog_get(&volume, NORLOG_KEY("old"), buffer, sizeof buffer));
    EXPECT(NORLOG_ERR_NOT_FOUND, norlog_read_file(&volume, "later", buffer, sizeof buffer));
    OK(norlog_records_open(&volume, &cursor, &log, 0, 0));
    EXPECT(1, norlog_records_read(&volume, &cursor, &record, buffer, sizeof buffer));
    GIVES("plain", record.size);
    EXPECT(1, norlog_records_read(&volume, &cursor, &record, buffer, sizeof buffer));
    GIVES("stamped", record.size);
    EXPECT(7, record.time);
}

/* Commits puts whose key and value all come from one variable. */
static int commit_puts(uint8_t count, size_t room) {
    norlog_txn_t txn;
    /* It is on the heap and has just this size, so that the sanitizer would see a byte too many. */
    void *copies = malloc(room);
    OK(norlog_txn_begin(&volume, &txn, copies, room));
    for (uint8_t i = 0; i < count; i++) {
        EXPECT((size_t)2 * i + 2 <= room ? 0 : NORLOG_ERR_BUFFER_TOO_SMALL,
               norlog_txn_put(&txn, &i, 1, &i, 1));
    }
    int result = norlog_txn_commit(&volume, &txn);
    free(copies);
    return result;
}

static void a_transactions_limits(void) {
    FAILS_WITH_DETAIL(NORLOG_ERR_TOO_LARGE, NORLOG_TXN_MAX, commit_puts(NORLOG_TXN_MAX + 1, 100));
    FAILS_WITH_DETAIL(NORLOG_ERR_BUFFER_TOO_SMALL, 64, commit_puts(32, 9));
    EXPECT(NORLOG_ERR_BUFFER_TOO_SMALL, commit_puts(32, 63));
    EXPECT(NORLOG_ERR_NOT_FOUND, norlog_get(&volume, "\0", 1, buffer, 1));
    OK(commit_puts(32, 64));
    for (uint8_t i = 0; i < 32; i++) {
        EXPECT(1, norlog_get(&volume, &i, 1, buffer, 1));
        EXPECT(i, buffer[0]);
    }
}

int main(void) {
    static void (*const tests[])(void) = {
        values,
        data_at_any_address,
        listing_keys,
        records,
        logs,
        an_open_file,
        ways_to_open,
        too_many_writers,
        directories,
        attributes,
        a_transaction_of_every_kind,
        a_transactions_limits,
    };
    for (size_t i = 0; i < COUNT(tests); i++) {
        chip_start(&chip, &volume);
        tests[i]();
    }
    return 0;
}
