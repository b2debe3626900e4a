# make         builds valve.h, valve.eds and a libvalve.a for this PC, in $(OUT)
# make test    drives the valve from a C program
# CMakeLists.txt builds for a microcontroller.

CARGO ?= cargo
CARGO_TARGET_DIR ?= target
export CARGO_TARGET_DIR
OUT ?= target/host
CFLAGS ?= -O1 -g
STRICT = -std=c99 -Wall -Wextra -pedantic
# What Rust's standard library needs.
SYSTEM_LIBRARIES = -lpthread -ldl -lm

.PHONY: library test clean

# cargo knows what is out of date.
library:
	$(CARGO) build --workspace
	"$(CARGO_TARGET_DIR)/debug/generator" "$(OUT)"
	cp "$(CARGO_TARGET_DIR)/debug/libvalve.a" "$(OUT)"

test: library
	$(CC) $(STRICT) $(CFLAGS) -I"$(OUT)" -Iapp -o "$(OUT)/test" \
	  app/firmware.c tests/bench.c tests/host.c tests/test.c "$(OUT)/libvalve.a" $(SYSTEM_LIBRARIES)
	"$(OUT)/test"

clean:
	rm -rf target
