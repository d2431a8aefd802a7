/* An nRF51822, with 256 KiB of flash and 16 KiB of RAM. A volume cannot be moved or resized once it
   holds data. */
MEMORY
{
  FLASH  : ORIGIN = 0x00000000, LENGTH = 192K
  VOLUME : ORIGIN = 0x00030000, LENGTH = 64K
  STACK  : ORIGIN = 0x20000000, LENGTH = 12K
  RAM    : ORIGIN = 0x20003000, LENGTH = 4K
}

/* The stack holds the volume too. It lies lowest, so that an overflow faults and overwrites no variable. */
_stack_start = ORIGIN(STACK) + LENGTH(STACK);
_stack_end = ORIGIN(STACK);

/* The program takes the volume's range from these. */
__volume_start = ORIGIN(VOLUME);
__volume_end = ORIGIN(VOLUME) + LENGTH(VOLUME);

ASSERT(ORIGIN(FLASH) + LENGTH(FLASH) <= __volume_start, "the firmware's flash runs into the volume");
ASSERT(__volume_start % 4K == 0 && __volume_end % 4K == 0, "the volume is not made of whole sectors");
