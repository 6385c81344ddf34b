from google.protobuf import timestamp_pb2 as _timestamp_pb2
from simopt_client.v1 import result_pb2 as _result_pb2
from simopt_client.v1 import session_pb2 as _session_pb2
from simopt_client.v1 import study_pb2 as _study_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Overview(_message.Message):
    __slots__ = ("session", "result", "milestones", "total", "allocations", "workers", "leases", "failures", "versions", "study_digest", "tried", "account", "answer_runs")
    class VersionsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    SESSION_FIELD_NUMBER: _ClassVar[int]
    RESULT_FIELD_NUMBER: _ClassVar[int]
    MILESTONES_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    ALLOCATIONS_FIELD_NUMBER: _ClassVar[int]
    WORKERS_FIELD_NUMBER: _ClassVar[int]
    LEASES_FIELD_NUMBER: _ClassVar[int]
    FAILURES_FIELD_NUMBER: _ClassVar[int]
    VERSIONS_FIELD_NUMBER: _ClassVar[int]
    STUDY_DIGEST_FIELD_NUMBER: _ClassVar[int]
    TRIED_FIELD_NUMBER: _ClassVar[int]
    ACCOUNT_FIELD_NUMBER: _ClassVar[int]
    ANSWER_RUNS_FIELD_NUMBER: _ClassVar[int]
    session: _session_pb2.Session
    result: _result_pb2.Result
    milestones: _containers.RepeatedCompositeFieldContainer[Milestone]
    total: Allocation
    allocations: _containers.RepeatedCompositeFieldContainer[Allocation]
    workers: _containers.RepeatedCompositeFieldContainer[Worker]
    leases: _containers.RepeatedCompositeFieldContainer[_session_pb2.Lease]
    failures: _containers.RepeatedCompositeFieldContainer[_session_pb2.Observation]
    versions: _containers.ScalarMap[str, str]
    study_digest: str
    tried: _containers.RepeatedCompositeFieldContainer[_result_pb2.FrontPoint]
    account: _containers.RepeatedCompositeFieldContainer[Paragraph]
    answer_runs: _containers.RepeatedCompositeFieldContainer[Runs]
    def __init__(self, session: _Optional[_Union[_session_pb2.Session, _Mapping]] = ..., result: _Optional[_Union[_result_pb2.Result, _Mapping]] = ..., milestones: _Optional[_Iterable[_Union[Milestone, _Mapping]]] = ..., total: _Optional[_Union[Allocation, _Mapping]] = ..., allocations: _Optional[_Iterable[_Union[Allocation, _Mapping]]] = ..., workers: _Optional[_Iterable[_Union[Worker, _Mapping]]] = ..., leases: _Optional[_Iterable[_Union[_session_pb2.Lease, _Mapping]]] = ..., failures: _Optional[_Iterable[_Union[_session_pb2.Observation, _Mapping]]] = ..., versions: _Optional[_Mapping[str, str]] = ..., study_digest: _Optional[str] = ..., tried: _Optional[_Iterable[_Union[_result_pb2.FrontPoint, _Mapping]]] = ..., account: _Optional[_Iterable[_Union[Paragraph, _Mapping]]] = ..., answer_runs: _Optional[_Iterable[_Union[Runs, _Mapping]]] = ...) -> None: ...

class Paragraph(_message.Message):
    __slots__ = ("text", "kind", "header", "rows")
    TEXT_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    HEADER_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    text: str
    kind: str
    header: _containers.RepeatedScalarFieldContainer[str]
    rows: _containers.RepeatedCompositeFieldContainer[Cells]
    def __init__(self, text: _Optional[str] = ..., kind: _Optional[str] = ..., header: _Optional[_Iterable[str]] = ..., rows: _Optional[_Iterable[_Union[Cells, _Mapping]]] = ...) -> None: ...

class Cells(_message.Message):
    __slots__ = ("cells",)
    CELLS_FIELD_NUMBER: _ClassVar[int]
    cells: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, cells: _Optional[_Iterable[str]] = ...) -> None: ...

class Runs(_message.Message):
    __slots__ = ("name", "values")
    NAME_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    name: str
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, name: _Optional[str] = ..., values: _Optional[_Iterable[float]] = ...) -> None: ...

class ConfigurationRow(_message.Message):
    __slots__ = ("params", "search", "selection", "confirmation", "failures", "basis", "objectives", "outputs", "misses")
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _study_pb2.Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_study_pb2.Value, _Mapping]] = ...) -> None: ...
    class OutputsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    SEARCH_FIELD_NUMBER: _ClassVar[int]
    SELECTION_FIELD_NUMBER: _ClassVar[int]
    CONFIRMATION_FIELD_NUMBER: _ClassVar[int]
    FAILURES_FIELD_NUMBER: _ClassVar[int]
    BASIS_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVES_FIELD_NUMBER: _ClassVar[int]
    OUTPUTS_FIELD_NUMBER: _ClassVar[int]
    MISSES_FIELD_NUMBER: _ClassVar[int]
    params: _containers.MessageMap[str, _study_pb2.Value]
    search: int
    selection: int
    confirmation: int
    failures: int
    basis: int
    objectives: _containers.RepeatedScalarFieldContainer[float]
    outputs: _containers.ScalarMap[str, float]
    misses: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, params: _Optional[_Mapping[str, _study_pb2.Value]] = ..., search: _Optional[int] = ..., selection: _Optional[int] = ..., confirmation: _Optional[int] = ..., failures: _Optional[int] = ..., basis: _Optional[int] = ..., objectives: _Optional[_Iterable[float]] = ..., outputs: _Optional[_Mapping[str, float]] = ..., misses: _Optional[_Iterable[str]] = ...) -> None: ...

class Milestone(_message.Message):
    __slots__ = ("replications", "phase", "params", "objective", "gauges", "misses")
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _study_pb2.Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_study_pb2.Value, _Mapping]] = ...) -> None: ...
    class GaugesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    REPLICATIONS_FIELD_NUMBER: _ClassVar[int]
    PHASE_FIELD_NUMBER: _ClassVar[int]
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_FIELD_NUMBER: _ClassVar[int]
    GAUGES_FIELD_NUMBER: _ClassVar[int]
    MISSES_FIELD_NUMBER: _ClassVar[int]
    replications: int
    phase: _session_pb2.Phase
    params: _containers.MessageMap[str, _study_pb2.Value]
    objective: _result_pb2.Estimate
    gauges: _containers.ScalarMap[str, float]
    misses: bool
    def __init__(self, replications: _Optional[int] = ..., phase: _Optional[_Union[_session_pb2.Phase, str]] = ..., params: _Optional[_Mapping[str, _study_pb2.Value]] = ..., objective: _Optional[_Union[_result_pb2.Estimate, _Mapping]] = ..., gauges: _Optional[_Mapping[str, float]] = ..., misses: bool = ...) -> None: ...

class Allocation(_message.Message):
    __slots__ = ("params", "search", "selection", "confirmation")
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _study_pb2.Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_study_pb2.Value, _Mapping]] = ...) -> None: ...
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    SEARCH_FIELD_NUMBER: _ClassVar[int]
    SELECTION_FIELD_NUMBER: _ClassVar[int]
    CONFIRMATION_FIELD_NUMBER: _ClassVar[int]
    params: _containers.MessageMap[str, _study_pb2.Value]
    search: int
    selection: int
    confirmation: int
    def __init__(self, params: _Optional[_Mapping[str, _study_pb2.Value]] = ..., search: _Optional[int] = ..., selection: _Optional[int] = ..., confirmation: _Optional[int] = ...) -> None: ...

class Worker(_message.Message):
    __slots__ = ("name", "pending", "replications", "failures", "seconds", "last_time")
    NAME_FIELD_NUMBER: _ClassVar[int]
    PENDING_FIELD_NUMBER: _ClassVar[int]
    REPLICATIONS_FIELD_NUMBER: _ClassVar[int]
    FAILURES_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    LAST_TIME_FIELD_NUMBER: _ClassVar[int]
    name: str
    pending: int
    replications: int
    failures: int
    seconds: float
    last_time: _timestamp_pb2.Timestamp
    def __init__(self, name: _Optional[str] = ..., pending: _Optional[int] = ..., replications: _Optional[int] = ..., failures: _Optional[int] = ..., seconds: _Optional[float] = ..., last_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class Slice(_message.Message):
    __slots__ = ("variables",)
    VARIABLES_FIELD_NUMBER: _ClassVar[int]
    variables: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, variables: _Optional[_Iterable[str]] = ...) -> None: ...

class Axis(_message.Message):
    __slots__ = ("variable", "values")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    variable: str
    values: _containers.RepeatedCompositeFieldContainer[_study_pb2.Value]
    def __init__(self, variable: _Optional[str] = ..., values: _Optional[_Iterable[_Union[_study_pb2.Value, _Mapping]]] = ...) -> None: ...

class Grid(_message.Message):
    __slots__ = ("axes", "means", "standard_errors", "feasible", "bounds")
    AXES_FIELD_NUMBER: _ClassVar[int]
    MEANS_FIELD_NUMBER: _ClassVar[int]
    STANDARD_ERRORS_FIELD_NUMBER: _ClassVar[int]
    FEASIBLE_FIELD_NUMBER: _ClassVar[int]
    BOUNDS_FIELD_NUMBER: _ClassVar[int]
    axes: _containers.RepeatedCompositeFieldContainer[Axis]
    means: _containers.RepeatedScalarFieldContainer[float]
    standard_errors: _containers.RepeatedScalarFieldContainer[float]
    feasible: _containers.RepeatedScalarFieldContainer[bool]
    bounds: _containers.RepeatedCompositeFieldContainer[Bound]
    def __init__(self, axes: _Optional[_Iterable[_Union[Axis, _Mapping]]] = ..., means: _Optional[_Iterable[float]] = ..., standard_errors: _Optional[_Iterable[float]] = ..., feasible: _Optional[_Iterable[bool]] = ..., bounds: _Optional[_Iterable[_Union[Bound, _Mapping]]] = ...) -> None: ...

class Bound(_message.Message):
    __slots__ = ("text", "excesses")
    TEXT_FIELD_NUMBER: _ClassVar[int]
    EXCESSES_FIELD_NUMBER: _ClassVar[int]
    text: str
    excesses: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, text: _Optional[str] = ..., excesses: _Optional[_Iterable[float]] = ...) -> None: ...

class RequirementImportance(_message.Message):
    __slots__ = ("text", "importance")
    class ImportanceEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    TEXT_FIELD_NUMBER: _ClassVar[int]
    IMPORTANCE_FIELD_NUMBER: _ClassVar[int]
    text: str
    importance: _containers.ScalarMap[str, float]
    def __init__(self, text: _Optional[str] = ..., importance: _Optional[_Mapping[str, float]] = ...) -> None: ...

class Trial(_message.Message):
    __slots__ = ("params", "mean", "replications")
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _study_pb2.Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_study_pb2.Value, _Mapping]] = ...) -> None: ...
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    MEAN_FIELD_NUMBER: _ClassVar[int]
    REPLICATIONS_FIELD_NUMBER: _ClassVar[int]
    params: _containers.MessageMap[str, _study_pb2.Value]
    mean: float
    replications: int
    def __init__(self, params: _Optional[_Mapping[str, _study_pb2.Value]] = ..., mean: _Optional[float] = ..., replications: _Optional[int] = ...) -> None: ...

class Hindsight(_message.Message):
    __slots__ = ("replications", "prediction")
    REPLICATIONS_FIELD_NUMBER: _ClassVar[int]
    PREDICTION_FIELD_NUMBER: _ClassVar[int]
    replications: int
    prediction: _result_pb2.Prediction
    def __init__(self, replications: _Optional[int] = ..., prediction: _Optional[_Union[_result_pb2.Prediction, _Mapping]] = ...) -> None: ...

class Surface(_message.Message):
    __slots__ = ("grids", "params", "importance", "trials", "hindsight", "diagnostics", "warnings", "quantity", "quantities", "requirements")
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _study_pb2.Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_study_pb2.Value, _Mapping]] = ...) -> None: ...
    class ImportanceEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    GRIDS_FIELD_NUMBER: _ClassVar[int]
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    IMPORTANCE_FIELD_NUMBER: _ClassVar[int]
    TRIALS_FIELD_NUMBER: _ClassVar[int]
    HINDSIGHT_FIELD_NUMBER: _ClassVar[int]
    DIAGNOSTICS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    QUANTITY_FIELD_NUMBER: _ClassVar[int]
    QUANTITIES_FIELD_NUMBER: _ClassVar[int]
    REQUIREMENTS_FIELD_NUMBER: _ClassVar[int]
    grids: _containers.RepeatedCompositeFieldContainer[Grid]
    params: _containers.MessageMap[str, _study_pb2.Value]
    importance: _containers.ScalarMap[str, float]
    trials: _containers.RepeatedCompositeFieldContainer[Trial]
    hindsight: _containers.RepeatedCompositeFieldContainer[Hindsight]
    diagnostics: _result_pb2.Diagnostics
    warnings: _containers.RepeatedScalarFieldContainer[str]
    quantity: str
    quantities: _containers.RepeatedScalarFieldContainer[str]
    requirements: _containers.RepeatedCompositeFieldContainer[RequirementImportance]
    def __init__(self, grids: _Optional[_Iterable[_Union[Grid, _Mapping]]] = ..., params: _Optional[_Mapping[str, _study_pb2.Value]] = ..., importance: _Optional[_Mapping[str, float]] = ..., trials: _Optional[_Iterable[_Union[Trial, _Mapping]]] = ..., hindsight: _Optional[_Iterable[_Union[Hindsight, _Mapping]]] = ..., diagnostics: _Optional[_Union[_result_pb2.Diagnostics, _Mapping]] = ..., warnings: _Optional[_Iterable[str]] = ..., quantity: _Optional[str] = ..., quantities: _Optional[_Iterable[str]] = ..., requirements: _Optional[_Iterable[_Union[RequirementImportance, _Mapping]]] = ...) -> None: ...
