# Debian's own Python, which is the one that its packages install modules for.
PYTHON ?= /usr/bin/python3
SCRIPTS = bench plugin/examples
PAGE_SCRIPT = ui/src/site/page.js
# Debian's ESLint finds its modules by itself only under Debian's own Node.js.
DEBIAN_NODE_MODULES = /usr/share/nodejs:/usr/lib/nodejs

.PHONY: demo build deb test lint bench bench-content bench-edge bench-guide bench-web bench-network testbed soak experiments fuzz

demo: build
	target/release/amplay demo $(ARGS)

build:
	@scripts/install-packages run
	cargo build --release --locked

deb: build
	scripts/make-deb

test:
	@scripts/install-packages test
	scripts/test $(ARGS)

lint: target/lint
	cargo fmt --all --check
	cargo clippy --workspace --all-targets -- -D warnings
	cargo clippy --package amplay --no-default-features --all-targets -- -D warnings
	tsc --noEmit --allowJs --checkJs --strict --target es2020 --lib es2020,dom --typeRoots $(dir $(PAGE_SCRIPT)) $(PAGE_SCRIPT)
	NODE_PATH=$(DEBIAN_NODE_MODULES) eslint --format unix --no-eslintrc --config ui/eslintrc.json $(PAGE_SCRIPT)
	shellcheck .ci/run scripts/* assets/*.sh fuzz/*.sh
	target/lint/bin/ruff check --no-cache --config bench/pyproject.toml $(SCRIPTS)
	target/lint/bin/ruff format --no-cache --config bench/pyproject.toml --check $(SCRIPTS)
	target/lint/bin/mypy --cache-dir target/mypy --config-file bench/pyproject.toml $(SCRIPTS)

target/lint:
	@scripts/install-packages lint
	python3 -m venv $@
	$@/bin/pip install --quiet ruff==0.8.6 mypy==1.14.1 || { rm -r $@; exit 1; }

bench: build
	@scripts/install-packages bench
	cargo build --release --locked --example bench-peer
	$(PYTHON) bench/speed.py $(ARGS)

bench-content: build
	@scripts/install-packages bench
	cargo build --release --locked --example bench-peer
	$(PYTHON) bench/content.py $(ARGS)

bench-edge: build
	cargo build --release --locked --example bench-edge
	taskset -c 1 target/release/examples/bench-edge target/release/amplay

bench-guide: build
	$(PYTHON) bench/guide.py $(ARGS)

bench-web: build
	@scripts/install-packages bench
	$(PYTHON) bench/web_channels.py $(ARGS)

bench-network: build
	@scripts/install-packages bench
	cargo run --release --locked --example bench-network
	$(PYTHON) bench/routing.py
	$(PYTHON) bench/admission.py
	$(PYTHON) bench/crowd.py

testbed: build
	@scripts/install-packages test
	scripts/testbed $(ARGS)

soak: build
	@scripts/install-packages bench
	$(PYTHON) bench/soak.py $(ARGS)

experiments: build
	@scripts/install-packages bench
	$(PYTHON) bench/experiments.py

fuzz:
	fuzz/run.sh $(ARGS)
