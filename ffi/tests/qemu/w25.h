/* norlog's three callbacks, for a W25 of up to 16 MiB. They need no context. */
#ifndef W25_H
#define W25_H

#include <stdint.h>

#define W25_BLOCK_SIZE 4096
#define W25_STILL_BUSY 1

int w25_read(void *context, uint32_t address, void *buffer, uint32_t size);
int w25_prog(void *context, uint32_t address, const void *data, uint32_t size);
int w25_erase(void *context, uint32_t address, uint32_t size);

#endif
