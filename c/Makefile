# make, then make install PREFIX=/usr/local. This is for Linux; elsewhere, cargo build --release gives both libraries.
PREFIX ?= /usr/local
BUILT := $(or $(CARGO_TARGET_DIR),target)/release
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
LDCONFIG ?= ldconfig
ROOT := $(DESTDIR)$(PREFIX)

.PHONY: all install check

all:
	cargo rustc --locked --release -- -C link-arg=-Wl,-soname,libluisa.so.1

install:
	install -D -m 644 luisa.h "$(ROOT)/include/luisa.h"
	install -D -m 644 $(BUILT)/libluisa.a "$(ROOT)/lib/libluisa.a"
	install -D -m 755 $(BUILT)/libluisa.so "$(ROOT)/lib/libluisa.so.1"
	ln -sf libluisa.so.1 "$(ROOT)/lib/libluisa.so"
	mkdir -p "$(ROOT)/lib/pkgconfig"
	sed 's|@PREFIX@|$(PREFIX)|; s|@VERSION@|$(VERSION)|' luisa.pc.in >"$(ROOT)/lib/pkgconfig/luisa.pc"
# The loader finds a new library only once its cache is renewed. That takes root, and a package does it by itself.
	if [ -z "$(DESTDIR)" ] && [ "$$(id -u)" = 0 ]; then $(LDCONFIG); fi

# Builds the test against an installed copy, shared and then static, under AddressSanitizer.
check: CHECKED := $(abspath $(BUILT))/checked
check: FLAGS = -std=c99 -Wall -Wextra -Werror -pedantic -g -fsanitize=address,undefined -fno-sanitize-recover=all
check: CONFIG = PKG_CONFIG_PATH=$(CHECKED)/lib/pkgconfig pkg-config luisa --cflags --libs
check: all
	$(MAKE) install PREFIX=$(CHECKED) DESTDIR= LDCONFIG=true
	$(CC) $(FLAGS) tests/check.c -o $(CHECKED)/shared $$($(CONFIG)) -lm
	$(CC) $(FLAGS) tests/check.c -o $(CHECKED)/static $$($(CONFIG) --static | sed 's/-lluisa/-l:libluisa.a/')
	$(CXX) -fsyntax-only -Wall -Werror -x c++ luisa.h
	LD_LIBRARY_PATH=$(CHECKED)/lib $(CHECKED)/shared ../corpus/*.*
	$(CHECKED)/static ../corpus/prose.txt
