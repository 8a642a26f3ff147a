# make                  builds libupsec.a and libupsec.so
# make install          copies them, upsec.h and upsec.pc under PREFIX; it needs no cargo
# make uninstall
# make header           writes include/upsec.h again after a change to src/
# make bench            compares the speed of the C calls with that of the Rust calls
# make compare          compares libupsec.so with Intel's multi-buffer library (libipsec-mb-dev)

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
# Or debug.
PROFILE ?= release
CARGO ?= cargo
# The workspace, unless this is an unpacked package.
ROOT = $(if $(wildcard Cargo.toml.orig),.,..)
CARGO_TARGET_DIR ?= $(ROOT)/target

BUILT = $(CARGO_TARGET_DIR)/$(PROFILE)
VERSION = $(firstword $(shell sed -n 's/^version = "\(.*\)"/\1/p' $(ROOT)/Cargo.toml))
# As in build.rs.
SONAME = libupsec.so.0

.PHONY: all install uninstall header bench compare

all:
	$(CARGO) build -p upsec-capi $(if $(filter release,$(PROFILE)),--release)

install:
	@test -f "$(BUILT)/libupsec.so" || { echo "libupsec is not built: run make first" >&2; exit 1; }
	install -D -m 644 include/upsec.h "$(DESTDIR)$(INCLUDEDIR)/upsec.h"
	install -D -m 644 "$(BUILT)/libupsec.a" "$(DESTDIR)$(LIBDIR)/libupsec.a"
	install -m 755 "$(BUILT)/libupsec.so" "$(DESTDIR)$(LIBDIR)/$(SONAME)"
	ln -sf $(SONAME) "$(DESTDIR)$(LIBDIR)/libupsec.so"
	sed -e 's|@PREFIX@|$(PREFIX)|' -e 's|@LIBDIR@|$(LIBDIR)|' -e 's|@INCLUDEDIR@|$(INCLUDEDIR)|' \
	    -e 's|@VERSION@|$(VERSION)|' upsec.pc.in | \
	    install -D -m 644 /dev/stdin "$(DESTDIR)$(LIBDIR)/pkgconfig/upsec.pc"

uninstall:
	rm -f "$(DESTDIR)$(INCLUDEDIR)/upsec.h" \
	    $(foreach it,libupsec.a libupsec.so $(SONAME) pkgconfig/upsec.pc,"$(DESTDIR)$(LIBDIR)/$(it)")

header:
	UPSEC_WRITE_HEADER=1 $(CARGO) test -p upsec-capi --test header

bench: override PROFILE = release
bench:
	$(CARGO) build -p upsec-capi --release --lib --example native
	ln -sf libupsec.so "$(BUILT)/$(SONAME)"
	$(CC) -O2 -Wall -Wextra -Iinclude bench/call.c -o "$(BUILT)/call" \
	    -L"$(BUILT)" -lupsec -L"$(BUILT)/examples" -lnative -lm
	LD_LIBRARY_PATH="$(BUILT):$(BUILT)/examples" "$(BUILT)/call"

compare: all
	ln -sf libupsec.so "$(BUILT)/$(SONAME)"
	$(CC) -O2 -Wall -Wextra -Iinclude bench/against_intel.c -o "$(BUILT)/against_intel" \
	    -L"$(BUILT)" -lupsec -lIPSec_MB -lm
	LD_LIBRARY_PATH="$(BUILT)" "$(BUILT)/against_intel"
