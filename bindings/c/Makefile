# The C library of cbg, for Linux and other systems with ELF libraries.
#
#   make install PREFIX=DIR    also DESTDIR, LIBDIR and INCLUDEDIR
#   make uninstall PREFIX=DIR
#   make speed                 times a get from C beside the same get from Rust

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
CARGO ?= cargo
CARGO_TARGET_DIR ?= ../../target
PROFILE ?= release

built := $(CARGO_TARGET_DIR)/$(if $(filter dev,$(PROFILE)),debug,$(PROFILE))
cargo_flags := --locked --package cbg-c --profile $(PROFILE) --target-dir "$(CARGO_TARGET_DIR)"
# Link-time optimisation leaves out what cbg does not use of Rust's standard library.
cargo_flags += --config profile.release.lto=true
# With more units, small helpers of a lookup can be left as calls.
cargo_flags += --config profile.release.codegen-units=1
version := $(shell sed -n 's/^version = "\(.*\)"/\1/p' ../../Cargo.toml)
sources := $(shell find src ../../src -name '*.rs') build.rs Cargo.toml ../../Cargo.toml ../../Cargo.lock
# build.rs gives the library this name.
soname := libcbg.so.1
# What Rust's standard library needs beside the C library.
system_libraries := -lpthread -ldl -lm

# An absolute path with its spaces escaped, as pkg-config wants it.
for_pkg_config = $$(case "$(1)" in /*) echo "$(1)" ;; *) echo "$$PWD/$(1)" ;; esac | sed 's/ /\\ /g')

.PHONY: all install uninstall speed

all: $(built)/libcbg_c.a

# Cargo runs only if a source has changed, so that `make && sudo make install` needs no Rust as root.
$(built)/libcbg_c.a: $(sources)
	$(CARGO) build $(cargo_flags)
	touch "$@"

install: all
	install -d "$(DESTDIR)$(INCLUDEDIR)" "$(DESTDIR)$(LIBDIR)/pkgconfig"
	install -m 644 include/cbg.h "$(DESTDIR)$(INCLUDEDIR)/cbg.h"
	install -m 644 "$(built)/libcbg_c.a" "$(DESTDIR)$(LIBDIR)/libcbg.a"
	install -m 755 "$(built)/libcbg_c.so" "$(DESTDIR)$(LIBDIR)/$(soname)"
	ln -sf $(soname) "$(DESTDIR)$(LIBDIR)/libcbg.so"
	@printf '%s\n' \
	  "prefix=$(call for_pkg_config,$(PREFIX))" \
	  "libdir=$(call for_pkg_config,$(LIBDIR))" \
	  "includedir=$(call for_pkg_config,$(INCLUDEDIR))" \
	  '' \
	  'Name: cbg' \
	  'Description: A memory-mapped on-disk hash index' \
	  'Version: $(version)' \
	  'Cflags: -I$${includedir}' \
	  'Libs: -L$${libdir} -lcbg' \
	  'Libs.private: $(system_libraries)' \
	  >"$(DESTDIR)$(LIBDIR)/pkgconfig/cbg.pc"
	chmod 644 "$(DESTDIR)$(LIBDIR)/pkgconfig/cbg.pc"

uninstall:
	rm -f "$(DESTDIR)$(INCLUDEDIR)/cbg.h"
	cd "$(DESTDIR)$(LIBDIR)" && rm -f libcbg.a libcbg.so $(soname) pkgconfig/cbg.pc

# The C loop, as a library that the Rust side loads: once with cbg inside it, and once beside it.
loop = $(CC) -O2 -shared -fPIC -Iinclude speed/loop.c

speed: all
	ln -sf libcbg_c.so "$(built)/$(soname)"
	$(loop) -o "$(built)/loop-static.so" "$(built)/libcbg_c.a" -Wl,--exclude-libs,ALL $(system_libraries)
	$(loop) -o "$(built)/loop-shared.so" "$(built)/libcbg_c.so" -Wl,-rpath,'$$ORIGIN'
	$(CARGO) run $(cargo_flags) --example c-speed -- "$(built)" $(SPEED_FLAGS)
