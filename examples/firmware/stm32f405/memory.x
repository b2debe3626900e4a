/* The active slot. boot/src/flash.rs has the whole layout. */
MEMORY
{
  FLASH : ORIGIN = 0x08020000, LENGTH = 256K
  RAM   : ORIGIN = 0x20000000, LENGTH = 128K
}
