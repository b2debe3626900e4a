/* Behind the meter, which has the start of both memories. */
MEMORY
{
  FLASH : ORIGIN = 0x00100000, LENGTH = 512K
  RAM   : ORIGIN = 0x20020000, LENGTH = 128K
}
