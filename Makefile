# Each target installs what it lacks, and says so first. The work is in scripts/.
#
#   PG_CONFIG   the Postgres to build for (default: the first supported one found)
#   PG          or its major, as in PG=18; one that is not installed comes as a build for tests
#   DESTDIR     a prefix for `make install`
#   SUITE       for `make bench`: servers (the default), sketches, adversarial, graphs, points or sets
#   ARGS        passed on by `make test`, `make fuzz` and `make bench`, as in ARGS=--help

.PHONY: build install package stage demo check test test-majors fuzz bench lint clean
.NOTPARALLEL:

build:
	@scripts/setup.sh build
	@scripts/build.sh

install: build
	@scripts/install.sh

# A Debian package, in target/package.
package: build
	@scripts/setup.sh package
	@scripts/package.sh

# A private copy of Postgres with the extension in it, which the demo, tests and benchmarks run.
stage:
	@scripts/stage.sh

demo: stage
	@cargo run --quiet -p sketchdiff-testkit --example demo

# The linters and the quick tests.
check: lint
	@scripts/check.sh

test: lint
	@scripts/test.sh $(ARGS)

# `make test` on each major in pgrx.toml.
test-majors:
	@for major in $$(bash -c 'source scripts/common.sh; supported_majors'); do \
	  $(MAKE) --no-print-directory test PG_CONFIG= PG=$$major || exit; done

# The parsers under libFuzzer. ARGS gives the seconds for each target, then the targets.
fuzz:
	@scripts/fuzz.sh $(ARGS)

bench:
	@scripts/bench.sh $(or $(SUITE),servers) $(ARGS)

lint:
	@scripts/setup.sh build lint
	@scripts/lint.sh

clean:
	@scripts/stage.sh --remove
	cargo clean
