/* Assertions that end the program and name their line. */
#ifndef EXPECT_H
#define EXPECT_H

#include "norlog.h"

#include <stdio.h>
#include <stdlib.h>

static inline void expect_at(const char *file, int line, const char *text, long long wanted, long long got) {
    if (got != wanted) {
        (void)fprintf(stderr, "%s:%d: %s gave %lld (%s), not %lld (%s)\n", file, line, text, got,
                      norlog_error_name((int)got), wanted, norlog_error_name((int)wanted));
        abort();
    }
}

#define EXPECT(wanted, got) expect_at(__FILE__, __LINE__, #got, (long long)(wanted), (long long)(got))
#define OK(call) EXPECT(0, call)
#define CHECK(condition) EXPECT(1, (condition) != 0)

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

#endif
