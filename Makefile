PYTHON ?= python3
BIN := .venv/bin
PIP := -m pip install --quiet --disable-pip-version-check

.PHONY: demo test quick lint stubs tables benchmark-setup

demo test quick:
	$(PYTHON) scripts/tasks.py $@

lint: .venv-protoc/.ready
	$(PYTHON) scripts/tasks.py install lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	echo linux win32 darwin | tr ' ' '\n' | xargs -P 3 -I{} $(BIN)/mypy --platform {} --cache-dir .mypy_cache/{}
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	for image in tests/releases/*/protocol.binpb; do $(BIN)/buf breaking proto --against $$image || exit; done
	$(BIN)/python scripts/generate_tables.py --check
	.venv-protoc/bin/python scripts/generate_stubs.py --check

stubs: .venv-protoc/.ready
	.venv-protoc/bin/python scripts/generate_stubs.py

tables:
	$(PYTHON) scripts/tasks.py install
	$(BIN)/python scripts/generate_tables.py

benchmark-setup:
	$(PYTHON) scripts/tasks.py install test,benchmark

# Generated code refuses a runtime older than its generator, so the generator stays at the oldest
# supported version, in an environment of its own.
.venv-protoc/.ready:
	$(PYTHON) -m venv .venv-protoc
	.venv-protoc/bin/python $(PIP) grpcio-tools==1.71.0
	@touch $@
