/* The numbers of the errors, which never change, and their names. */
#include "expect.h"

#include <limits.h>
#include <string.h>

#define CODE(number, name)                                                                                   \
    { number, name, #name }

static const struct {
    int number;
    int code;
    const char *name;
} codes[] = {
    CODE(-1, NORLOG_ERR_NULL),
    CODE(-2, NORLOG_ERR_BAD_POINTER),
    CODE(-3, NORLOG_ERR_OVERLAP),
    CODE(-4, NORLOG_ERR_NOT_UTF8),
    CODE(-5, NORLOG_ERR_UNINITIALIZED),
    CODE(-6, NORLOG_ERR_NOT_OPEN),
    CODE(-7, NORLOG_ERR_BUSY),
    CODE(-8, NORLOG_ERR_INTERNAL),
    CODE(-9, NORLOG_ERR_FLASH),
    CODE(-10, NORLOG_ERR_UNRESPONSIVE),
    CODE(-11, NORLOG_ERR_WRITE_PROTECTED),
    CODE(-12, NORLOG_ERR_WORN_OUT),
    CODE(-13, NORLOG_ERR_CORRUPT),
    CODE(-14, NORLOG_ERR_NOT_MOUNTED),
    CODE(-15, NORLOG_ERR_NOT_FORMATTED),
    CODE(-16, NORLOG_ERR_DAMAGED),
    CODE(-17, NORLOG_ERR_NEWER_FORMAT),
    CODE(-18, NORLOG_ERR_OTHER_GEOMETRY),
    CODE(-19, NORLOG_ERR_MISALIGNED),
    CODE(-20, NORLOG_ERR_OUT_OF_RANGE),
    CODE(-21, NORLOG_ERR_TOO_FEW_SECTORS),
    CODE(-22, NORLOG_ERR_UNSUPPORTED_GEOMETRY),
    CODE(-23, NORLOG_ERR_READ_ONLY),
    CODE(-24, NORLOG_ERR_FULL),
    CODE(-25, NORLOG_ERR_LOG_FULL),
    CODE(-26, NORLOG_ERR_TOO_LARGE),
    CODE(-27, NORLOG_ERR_BUFFER_TOO_SMALL),
    CODE(-28, NORLOG_ERR_KEY_TOO_LONG),
    CODE(-29, NORLOG_ERR_NAME_TOO_LONG),
    CODE(-30, NORLOG_ERR_INVALID_NAME),
    CODE(-31, NORLOG_ERR_INVALID_ARGUMENT),
    CODE(-32, NORLOG_ERR_NOT_FOUND),
    CODE(-33, NORLOG_ERR_NO_ATTRIBUTE),
    CODE(-34, NORLOG_ERR_EXISTS),
    CODE(-35, NORLOG_ERR_NOT_A_DIRECTORY),
    CODE(-36, NORLOG_ERR_IS_A_DIRECTORY),
    CODE(-37, NORLOG_ERR_NOT_EMPTY),
    CODE(-38, NORLOG_ERR_INTO_ITSELF),
    CODE(-39, NORLOG_ERR_STALE),
    CODE(-40, NORLOG_ERR_WRONG_MODE),
    CODE(-41, NORLOG_ERR_NOT_BLANK),
    CODE(-42, NORLOG_ERR_ERASES_TO_ZERO),
    CODE(-43, NORLOG_ERR_NOT_WIPED),
};

int main(void) {
    for (size_t i = 0; i < COUNT(codes); i++) {
        EXPECT(codes[i].number, codes[i].code);
        OK(strcmp(codes[i].name, norlog_error_name(codes[i].code)));
    }
    OK(strcmp("?", norlog_error_name(-1 - (int)COUNT(codes))));
    OK(strcmp("?", norlog_error_name(INT_MIN)));
    OK(strcmp("OK", norlog_error_name(0)));
    OK(strcmp("OK", norlog_error_name(INT_MAX)));
    return 0;
}
