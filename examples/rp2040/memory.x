/* A Raspberry Pi Pico, with 2 MiB of flash. A volume cannot be moved or resized once it holds data. */
MEMORY
{
  BOOT2  : ORIGIN = 0x10000000, LENGTH = 256
  FLASH  : ORIGIN = 0x10000100, LENGTH = 1792K - 256
  VOLUME : ORIGIN = 0x101C0000, LENGTH = 256K
  RAM    : ORIGIN = 0x20000000, LENGTH = 264K
}

/* The program takes the volume's range from these. */
__volume_start = ORIGIN(VOLUME);
__volume_end = ORIGIN(VOLUME) + LENGTH(VOLUME);

ASSERT(ORIGIN(FLASH) + LENGTH(FLASH) <= __volume_start, "the firmware's flash runs into the volume");
ASSERT(__volume_start % 4K == 0 && __volume_end % 4K == 0, "the volume is not made of whole sectors");
