# Each target installs what it lacks, and says so first. The work is in scripts/.
#
#   PG_CONFIG   the Postgres to build for (default: the first supported one found)
#   DESTDIR     a prefix for `make install`
#   ARGS        passed on by `make test` and `make bench`, as in ARGS=--help

.PHONY: build install stage demo test lint bench bench-sketches clean
.NOTPARALLEL:

build:
	@scripts/setup.sh build
	@scripts/build.sh

install: build
	@scripts/install.sh

# A private copy of Postgres with the extension in it, which the three targets below run.
stage: build
	@scripts/stage.sh

demo: stage
	@cargo run --quiet -p sketchdiff-testkit --example demo

test: lint stage
	@scripts/setup.sh test
	cargo test --workspace --exclude sketchdiff --no-fail-fast $(ARGS)

bench: build
	@scripts/setup.sh bench
	@scripts/stage.sh
	@cargo run --quiet -p sketchdiff-bench -- $(ARGS)

# The sketches alone, beside riblt and minisketch. Its folder's settings tune the peers.
bench-sketches:
	@scripts/setup.sh build
	cd benches/sketches && cargo run --release -- $(ARGS)

lint:
	@scripts/setup.sh build lint
	@scripts/lint.sh

clean:
	@scripts/stage.sh --remove
	cargo clean
