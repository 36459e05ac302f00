# `make help` lists the targets. All but `bench` share cargo's dev profile, so RocksDB compiles once.

CARGO ?= cargo
BUILD := $(or $(CARGO_TARGET_DIR),target)
BINARY := $(BUILD)/debug/quorate
VENV := $(BUILD)/venv
PYTHON_FILES = $(wildcard cluster-tests/clients/*.py)

# Cluster tests mostly wait, and the harness limits how many run at once.
TEST_THREADS ?= 8
CONFORMANCE ?= ../shared/conformance/run
SUITES ?= objects permissions language config actions events checks introspection
CLIENTS ?= icinga2apic sensu aciclient cisco_aci
DURATION ?= 60
# Polling makes many errors on purpose, and a backtrace for each is slow. Panics keep theirs.
export RUST_LIB_BACKTRACE ?= 0

.PHONY: help run test test-clients test-stock-config test-web chaos chaos-local conformance bench lint build packages peers tools
.NOTPARALLEL:

help:
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 19

run: build ## Start three members on this machine with the example site
	$(BINARY) dev

test: build peers ## Run the unit tests, the tests on real processes and a short chaos run
	$(CARGO) test --workspace --locked --no-fail-fast -- --test-threads $(TEST_THREADS)

test-clients: build $(VENV)/ready ## Drive a cluster with the real clients of each API: CLIENTS='a b'
	set -e; for client in $(CLIENTS); do \
	  $(BUILD)/debug/with-cluster $(abspath $(VENV))/bin/python cluster-tests/clients/test_$$client.py -v; \
	done

test-stock-config: build peers ## Compile Debian's icinga2.conf, and compare the objects with Icinga's own
	@scripts/need python3
	QUORATE_BINARY=$(BINARY) python3 cluster-tests/clients/test_stock_config.py -v

test-web: build $(VENV)/ready ## Drive the web page in headless Chromium
	@scripts/need chromium
	QUORATE_BINARY=$(BINARY) $(VENV)/bin/python cluster-tests/clients/test_web.py -v

CHAOS = $(BUILD)/debug/chaos --seconds $(DURATION) $(if $(SEED),--seed $(SEED)) $(if $(FAULTS),--faults $(FAULTS))

chaos: build ## Inject faults into the compose cluster: DURATION=seconds SEED=n FAULTS=a,b
	base=$$(scripts/base-image) && $(CHAOS) --compose-on "$$base"

chaos-local: build ## The same on local processes, without Docker
	$(CHAOS)

conformance: build ## Compare three members with Icinga's recorded answers: CONFORMANCE=runner
	$(CONFORMANCE) --server $(BINARY) --nodes 3 $(SUITES)

bench: packages ## Measure a release build beside Icinga 2 and etcd: BENCH='--rows a,b --seconds n'
	@scripts/need-peer icinga2 icinga2-bin icinga2-common && scripts/need-peer etcd etcd-server
	$(CARGO) build --release --locked --bin quorate --bin bench
	$(BUILD)/release/bench $(BENCH)

lint: packages $(VENV)/ready ## Run rustfmt, clippy, ruff, mypy and shellcheck
	@scripts/need shellcheck
	$(CARGO) fmt --all --check
	$(VENV)/bin/ruff format --check $(PYTHON_FILES)
	$(VENV)/bin/ruff check $(PYTHON_FILES)
	$(VENV)/bin/mypy --strict $(PYTHON_FILES)
	shellcheck .ci/run scripts/*
	$(CARGO) clippy --workspace --all-targets --locked -- -D warnings

build: packages ## Build target/debug/quorate
	@test -e $(BINARY) || echo 'The first build compiles RocksDB and is long: about 35 minutes on two cores, 10 on eight.'
	$(CARGO) build --workspace --locked

packages:
	@scripts/need g++ libclang-dev monitoring-plugins-basic

peers:
	@scripts/need-peer icinga2 icinga2-bin icinga2-common
	@scripts/need-peer slapd slapd
	@scripts/need-peer cf-agent cfengine3

# All that the targets above would install one by one.
tools: peers $(VENV)/ready
	@scripts/need chromium python3 shellcheck

$(VENV)/ready: cluster-tests/clients/requirements.txt
	@python3 -c 'import ensurepip' 2>/dev/null || scripts/need python3-venv
	python3 -m venv --clear $(VENV)
	$(VENV)/bin/pip install --quiet --no-compile --disable-pip-version-check -r $<
	@touch $@
