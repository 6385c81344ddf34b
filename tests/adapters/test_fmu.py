import json
import subprocess
import zipfile

import pytest

from tests.adapters.running import outputs, worker
from tests.support import require, simopt

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmu")
    *_, build, _ = simopt("init", folder, "--template", "fmu").stdout.splitlines()
    subprocess.run(build.split(), check=True)
    return folder


def test_an_fmu_is_optimized(project):
    result = json.loads(simopt("run", "study.toml", "--json", cwd=project).stdout)

    def cost(gain):
        """From the stationary variance of the level, which is an AR(1) process."""
        return (4 + gain**2) * 0.1 / (1 - (1 - 0.1 * gain) ** 2)

    least = min(cost(gain / 100) for gain in range(10, 1000))
    assert cost(result["params"]["gain"]) < 1.02 * least
    assert result["failures"] == 0 and not result["warnings"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gain = {", "Gian = {", "no parameter or input 'Gian'; did you mean 'gain'"),
        ("[stop]", 'seed = { type = "fixed", value = 4294967297 }\n[stop]', "is given the seed"),
        (
            '# parameters = { gain = "controller.k" }',
            'parameters = { gain = "seed" }\nseed_parameter = "gain"',
            "does not fit 'seed'",
        ),
    ],
)
def test_a_study_that_does_not_fit_the_fmu_is_told_why(project, old, new, message):
    (project / "wrong.toml").write_text((project / "study.toml").read_text().replace(old, new))
    run = simopt("check", project / "wrong.toml")
    assert run.returncode == 1 and message in run.stdout + run.stderr


UNUSED_FUNCTIONS = (
    "GetTypesPlatform GetVersion SetDebugLogging SetupExperiment EnterInitializationMode "
    "ExitInitializationMode Terminate Reset GetInteger GetBoolean GetString SetInteger SetBoolean "
    "SetString GetFMUstate SetFMUstate FreeFMUstate SerializedFMUstateSize SerializeFMUstate "
    "DeSerializeFMUstate GetDirectionalDerivative SetRealInputDerivatives CancelStep GetStatus "
    "GetRealOutputDerivatives GetIntegerStatus GetStringStatus"
)
FRAGILE = """
static int in_use;
static double reals[5], now;
#define life reals[1]
void *fmi2Instantiate() { now = 0; return in_use++ ? 0 : &in_use; }
void fmi2FreeInstance() { in_use = 0; }
int fmi2SetReal(void *c, int *r, long n, double *v) { reals[*r] = *v; return 0; }
int fmi2GetReal(void *c, void *r, long n, double *v) {
    *v = 2 + reals[3] + 10 * reals[4];
    return 0;
}
int fmi2DoStep(void *c, double t, double h) {
    now = t + h;
    return life < 0 ? 3 : now >= life ? 2 : 0;
}
int fmi2GetBooleanStatus(void *c, int kind, int *v) { *v = 1; return 0; }
int fmi2GetRealStatus(void *c, int kind, double *v) { *v = now; return 0; }
"""
DESCRIPTION = """<fmiModelDescription fmiVersion="2.0" modelName="f" guid="1">
<CoSimulation modelIdentifier="f"/><DefaultExperiment stopTime="10.5" stepSize="1"/>
<ModelVariables>
<ScalarVariable name="life" valueReference="1" causality="parameter" variability="fixed">
<Real start="1"/></ScalarVariable>
<ScalarVariable name="flow" valueReference="2" causality="output"><Real/></ScalarVariable>
<ScalarVariable name="k[1]" valueReference="3" causality="parameter" variability="fixed">
<Real start="0"/></ScalarVariable>
<ScalarVariable name="k[2]" valueReference="4" causality="parameter" variability="fixed">
<Real start="0"/></ScalarVariable>
</ModelVariables><ModelStructure/></fmiModelDescription>"""


@pytest.fixture(scope="module")
def fragile(tmp_path_factory):
    """It ends at the time `life`, fails if that is negative, and allows one instance."""
    require("gcc", "gcc")
    folder = tmp_path_factory.mktemp("fragile")
    stubs = "".join(f"int fmi2{name}() {{ return 0; }}\n" for name in UNUSED_FUNCTIONS.split())
    (folder / "f.c").write_text(stubs + FRAGILE)
    subprocess.run(["gcc", "-shared", "-fPIC", "f.c", "-o", "f.so"], cwd=folder, check=True)
    with zipfile.ZipFile(folder / "f.fmu", "w") as unit:
        unit.write(folder / "f.so", "binaries/linux64/f.so")
        unit.writestr("modelDescription.xml", DESCRIPTION)
    return folder


def test_an_early_end_fails_an_integral_and_an_error_spares_the_next_run(fragile):
    with worker(fragile, {}, ["life"], fmu="f.fmu", outputs={"y": "integral(flow)"}) as run:
        assert "ended before the stop time 10.5, so its integral 'y'" in run(life=3).failure
        assert "status 3" in run(life=-1).failure
        assert outputs(run(life=99)) == {"y": 20}  # It takes only whole steps.


@pytest.mark.parametrize(
    ("table", "y", "warnings"),
    [
        ({"outputs": {"y": "max(flow)"}}, 2, 1),
        ({"outputs": {"y": "integral(flow)"}, "allow_early_end": True}, 6, 0),
    ],
)
def test_an_early_end_is_otherwise_a_warning_unless_it_is_allowed(fragile, table, y, warnings):
    with worker(fragile, {}, ["life"], fmu="f.fmu", **table) as run:
        early = run(life=3)
    assert outputs(early) == {"y": y} and len(early.notices.warnings) == warnings


def test_an_array_sets_the_elements_that_count_from_one(fragile):
    with worker(fragile, {}, ["life", "k"], fmu="f.fmu") as run:
        assert outputs(run(life=99, k=[1.0, 4.0])) == {"flow": 43}
        assert "its array is shorter" in run(life=99, k=[1.0, 4.0, 2.0]).failure
