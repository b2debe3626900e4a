MEMORY
{
  FLASH : ORIGIN = 0x08000000, LENGTH = 1024K
  RAM   : ORIGIN = 0x20000000, LENGTH = 128K
}

/* The code starts behind the four small sectors. Sectors 2 and 3 hold the parameters. */
_stext = ORIGIN(FLASH) + 64K;
