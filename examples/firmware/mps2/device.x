/* These images use none of the board's interrupts. */
