from google.protobuf import timestamp_pb2 as _timestamp_pb2
from simopt_client.v1 import study_pb2 as _study_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class SessionState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SESSION_STATE_UNSPECIFIED: _ClassVar[SessionState]
    SESSION_STATE_RUNNING: _ClassVar[SessionState]
    SESSION_STATE_PAUSED: _ClassVar[SessionState]
    SESSION_STATE_FINISHED: _ClassVar[SessionState]

class Phase(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    PHASE_UNSPECIFIED: _ClassVar[Phase]
    PHASE_SEARCH: _ClassVar[Phase]
    PHASE_SELECTION: _ClassVar[Phase]
    PHASE_CONFIRMATION: _ClassVar[Phase]
    PHASE_DONE: _ClassVar[Phase]
SESSION_STATE_UNSPECIFIED: SessionState
SESSION_STATE_RUNNING: SessionState
SESSION_STATE_PAUSED: SessionState
SESSION_STATE_FINISHED: SessionState
PHASE_UNSPECIFIED: Phase
PHASE_SEARCH: Phase
PHASE_SELECTION: Phase
PHASE_CONFIRMATION: Phase
PHASE_DONE: Phase

class Session(_message.Message):
    __slots__ = ("name", "id", "create_time", "state", "phase", "replications", "progress", "study", "required_outputs")
    NAME_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    CREATE_TIME_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    PHASE_FIELD_NUMBER: _ClassVar[int]
    REPLICATIONS_FIELD_NUMBER: _ClassVar[int]
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    STUDY_FIELD_NUMBER: _ClassVar[int]
    REQUIRED_OUTPUTS_FIELD_NUMBER: _ClassVar[int]
    name: str
    id: str
    create_time: _timestamp_pb2.Timestamp
    state: SessionState
    phase: Phase
    replications: int
    progress: Progress
    study: _study_pb2.Study
    required_outputs: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., id: _Optional[str] = ..., create_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., state: _Optional[_Union[SessionState, str]] = ..., phase: _Optional[_Union[Phase, str]] = ..., replications: _Optional[int] = ..., progress: _Optional[_Union[Progress, _Mapping]] = ..., study: _Optional[_Union[_study_pb2.Study, _Mapping]] = ..., required_outputs: _Optional[_Iterable[str]] = ...) -> None: ...

class Progress(_message.Message):
    __slots__ = ("budget", "pending", "failures", "configurations", "iterations", "seconds", "simulation_seconds", "seconds_left", "stop_reason", "best", "best_mean")
    BUDGET_FIELD_NUMBER: _ClassVar[int]
    PENDING_FIELD_NUMBER: _ClassVar[int]
    FAILURES_FIELD_NUMBER: _ClassVar[int]
    CONFIGURATIONS_FIELD_NUMBER: _ClassVar[int]
    ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    SIMULATION_SECONDS_FIELD_NUMBER: _ClassVar[int]
    SECONDS_LEFT_FIELD_NUMBER: _ClassVar[int]
    STOP_REASON_FIELD_NUMBER: _ClassVar[int]
    BEST_FIELD_NUMBER: _ClassVar[int]
    BEST_MEAN_FIELD_NUMBER: _ClassVar[int]
    budget: int
    pending: int
    failures: int
    configurations: int
    iterations: int
    seconds: float
    simulation_seconds: float
    seconds_left: float
    stop_reason: str
    best: _study_pb2.Configuration
    best_mean: float
    def __init__(self, budget: _Optional[int] = ..., pending: _Optional[int] = ..., failures: _Optional[int] = ..., configurations: _Optional[int] = ..., iterations: _Optional[int] = ..., seconds: _Optional[float] = ..., simulation_seconds: _Optional[float] = ..., seconds_left: _Optional[float] = ..., stop_reason: _Optional[str] = ..., best: _Optional[_Union[_study_pb2.Configuration, _Mapping]] = ..., best_mean: _Optional[float] = ...) -> None: ...

class Job(_message.Message):
    __slots__ = ("id", "params", "seed", "phase", "replication")
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _study_pb2.Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_study_pb2.Value, _Mapping]] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    PHASE_FIELD_NUMBER: _ClassVar[int]
    REPLICATION_FIELD_NUMBER: _ClassVar[int]
    id: str
    params: _containers.MessageMap[str, _study_pb2.Value]
    seed: int
    phase: Phase
    replication: int
    def __init__(self, id: _Optional[str] = ..., params: _Optional[_Mapping[str, _study_pb2.Value]] = ..., seed: _Optional[int] = ..., phase: _Optional[_Union[Phase, str]] = ..., replication: _Optional[int] = ...) -> None: ...

class Lease(_message.Message):
    __slots__ = ("job", "worker", "lease_time", "expire_time")
    JOB_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    LEASE_TIME_FIELD_NUMBER: _ClassVar[int]
    EXPIRE_TIME_FIELD_NUMBER: _ClassVar[int]
    job: Job
    worker: str
    lease_time: _timestamp_pb2.Timestamp
    expire_time: _timestamp_pb2.Timestamp
    def __init__(self, job: _Optional[_Union[Job, _Mapping]] = ..., worker: _Optional[str] = ..., lease_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., expire_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class Observation(_message.Message):
    __slots__ = ("id", "job_id", "params", "seed", "outputs", "objective", "failure", "retraction", "phase", "seconds", "worker", "tell_time")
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
    ID_FIELD_NUMBER: _ClassVar[int]
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    OUTPUTS_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    RETRACTION_FIELD_NUMBER: _ClassVar[int]
    PHASE_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    TELL_TIME_FIELD_NUMBER: _ClassVar[int]
    id: int
    job_id: str
    params: _containers.MessageMap[str, _study_pb2.Value]
    seed: int
    outputs: _containers.ScalarMap[str, float]
    objective: float
    failure: str
    retraction: str
    phase: Phase
    seconds: float
    worker: str
    tell_time: _timestamp_pb2.Timestamp
    def __init__(self, id: _Optional[int] = ..., job_id: _Optional[str] = ..., params: _Optional[_Mapping[str, _study_pb2.Value]] = ..., seed: _Optional[int] = ..., outputs: _Optional[_Mapping[str, float]] = ..., objective: _Optional[float] = ..., failure: _Optional[str] = ..., retraction: _Optional[str] = ..., phase: _Optional[_Union[Phase, str]] = ..., seconds: _Optional[float] = ..., worker: _Optional[str] = ..., tell_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class Event(_message.Message):
    __slots__ = ("position", "time", "kind", "message", "observation")
    POSITION_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    OBSERVATION_FIELD_NUMBER: _ClassVar[int]
    position: int
    time: _timestamp_pb2.Timestamp
    kind: str
    message: str
    observation: Observation
    def __init__(self, position: _Optional[int] = ..., time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., kind: _Optional[str] = ..., message: _Optional[str] = ..., observation: _Optional[_Union[Observation, _Mapping]] = ...) -> None: ...
