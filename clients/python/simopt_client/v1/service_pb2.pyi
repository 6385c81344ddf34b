from simopt_client.v1 import analysis_pb2 as _analysis_pb2
from simopt_client.v1 import overview_pb2 as _overview_pb2
from simopt_client.v1 import result_pb2 as _result_pb2
from simopt_client.v1 import session_pb2 as _session_pb2
from simopt_client.v1 import study_pb2 as _study_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ReportStatus(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    REPORT_STATUS_UNSPECIFIED: _ClassVar[ReportStatus]
    REPORT_STATUS_OBSERVED: _ClassVar[ReportStatus]
    REPORT_STATUS_FAILED: _ClassVar[ReportStatus]
    REPORT_STATUS_DUPLICATE: _ClassVar[ReportStatus]
REPORT_STATUS_UNSPECIFIED: ReportStatus
REPORT_STATUS_OBSERVED: ReportStatus
REPORT_STATUS_FAILED: ReportStatus
REPORT_STATUS_DUPLICATE: ReportStatus

class StudyFile(_message.Message):
    __slots__ = ("content", "text", "name")
    CONTENT_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    content: bytes
    text: str
    name: str
    def __init__(self, content: _Optional[bytes] = ..., text: _Optional[str] = ..., name: _Optional[str] = ...) -> None: ...

class OpenSessionRequest(_message.Message):
    __slots__ = ("study", "study_file")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    STUDY_FILE_FIELD_NUMBER: _ClassVar[int]
    study: _study_pb2.Study
    study_file: StudyFile
    def __init__(self, study: _Optional[_Union[_study_pb2.Study, _Mapping]] = ..., study_file: _Optional[_Union[StudyFile, _Mapping]] = ...) -> None: ...

class OpenSessionResponse(_message.Message):
    __slots__ = ("session", "created")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    CREATED_FIELD_NUMBER: _ClassVar[int]
    session: _session_pb2.Session
    created: bool
    def __init__(self, session: _Optional[_Union[_session_pb2.Session, _Mapping]] = ..., created: bool = ...) -> None: ...

class GetSessionRequest(_message.Message):
    __slots__ = ("session", "include_study")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    INCLUDE_STUDY_FIELD_NUMBER: _ClassVar[int]
    session: str
    include_study: bool
    def __init__(self, session: _Optional[str] = ..., include_study: bool = ...) -> None: ...

class GetSessionResponse(_message.Message):
    __slots__ = ("session",)
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: _session_pb2.Session
    def __init__(self, session: _Optional[_Union[_session_pb2.Session, _Mapping]] = ...) -> None: ...

class ListSessionsRequest(_message.Message):
    __slots__ = ("page_size", "page_token")
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    page_size: int
    page_token: str
    def __init__(self, page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListSessionsResponse(_message.Message):
    __slots__ = ("sessions", "next_page_token")
    SESSIONS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    sessions: _containers.RepeatedCompositeFieldContainer[_session_pb2.Session]
    next_page_token: str
    def __init__(self, sessions: _Optional[_Iterable[_Union[_session_pb2.Session, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class UpdateSessionRequest(_message.Message):
    __slots__ = ("study", "study_file")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    STUDY_FILE_FIELD_NUMBER: _ClassVar[int]
    study: _study_pb2.Study
    study_file: StudyFile
    def __init__(self, study: _Optional[_Union[_study_pb2.Study, _Mapping]] = ..., study_file: _Optional[_Union[StudyFile, _Mapping]] = ...) -> None: ...

class UpdateSessionResponse(_message.Message):
    __slots__ = ("session",)
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: _session_pb2.Session
    def __init__(self, session: _Optional[_Union[_session_pb2.Session, _Mapping]] = ...) -> None: ...

class PauseSessionRequest(_message.Message):
    __slots__ = ("session",)
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: str
    def __init__(self, session: _Optional[str] = ...) -> None: ...

class PauseSessionResponse(_message.Message):
    __slots__ = ("session",)
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: _session_pb2.Session
    def __init__(self, session: _Optional[_Union[_session_pb2.Session, _Mapping]] = ...) -> None: ...

class ResumeSessionRequest(_message.Message):
    __slots__ = ("session",)
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: str
    def __init__(self, session: _Optional[str] = ...) -> None: ...

class ResumeSessionResponse(_message.Message):
    __slots__ = ("session",)
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: _session_pb2.Session
    def __init__(self, session: _Optional[_Union[_session_pb2.Session, _Mapping]] = ...) -> None: ...

class StopSessionRequest(_message.Message):
    __slots__ = ("session",)
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: str
    def __init__(self, session: _Optional[str] = ...) -> None: ...

class StopSessionResponse(_message.Message):
    __slots__ = ("session",)
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: _session_pb2.Session
    def __init__(self, session: _Optional[_Union[_session_pb2.Session, _Mapping]] = ...) -> None: ...

class ConfirmRequest(_message.Message):
    __slots__ = ("session", "params", "replications", "compare_only")
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _study_pb2.Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_study_pb2.Value, _Mapping]] = ...) -> None: ...
    SESSION_FIELD_NUMBER: _ClassVar[int]
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    REPLICATIONS_FIELD_NUMBER: _ClassVar[int]
    COMPARE_ONLY_FIELD_NUMBER: _ClassVar[int]
    session: str
    params: _containers.MessageMap[str, _study_pb2.Value]
    replications: int
    compare_only: bool
    def __init__(self, session: _Optional[str] = ..., params: _Optional[_Mapping[str, _study_pb2.Value]] = ..., replications: _Optional[int] = ..., compare_only: bool = ...) -> None: ...

class ConfirmResponse(_message.Message):
    __slots__ = ("session",)
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: _session_pb2.Session
    def __init__(self, session: _Optional[_Union[_session_pb2.Session, _Mapping]] = ...) -> None: ...

class DeleteSessionRequest(_message.Message):
    __slots__ = ("session",)
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: str
    def __init__(self, session: _Optional[str] = ...) -> None: ...

class DeleteSessionResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class RenameSessionRequest(_message.Message):
    __slots__ = ("session", "new_name", "session_id")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    NEW_NAME_FIELD_NUMBER: _ClassVar[int]
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    session: str
    new_name: str
    session_id: str
    def __init__(self, session: _Optional[str] = ..., new_name: _Optional[str] = ..., session_id: _Optional[str] = ...) -> None: ...

class RenameSessionResponse(_message.Message):
    __slots__ = ("session",)
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: _session_pb2.Session
    def __init__(self, session: _Optional[_Union[_session_pb2.Session, _Mapping]] = ...) -> None: ...

class NoteSimulatorRequest(_message.Message):
    __slots__ = ("session", "fingerprints", "warnings")
    class FingerprintsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    SESSION_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINTS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    session: str
    fingerprints: _containers.ScalarMap[str, str]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, session: _Optional[str] = ..., fingerprints: _Optional[_Mapping[str, str]] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class NoteSimulatorResponse(_message.Message):
    __slots__ = ("warnings", "is_new")
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    IS_NEW_FIELD_NUMBER: _ClassVar[int]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    is_new: bool
    def __init__(self, warnings: _Optional[_Iterable[str]] = ..., is_new: bool = ...) -> None: ...

class AskRequest(_message.Message):
    __slots__ = ("session", "count", "request_id", "worker", "wait_seconds", "planned_only", "session_id", "lease_seconds", "wait_while_paused")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    WAIT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    PLANNED_ONLY_FIELD_NUMBER: _ClassVar[int]
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    LEASE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    WAIT_WHILE_PAUSED_FIELD_NUMBER: _ClassVar[int]
    session: str
    count: int
    request_id: str
    worker: str
    wait_seconds: float
    planned_only: bool
    session_id: str
    lease_seconds: float
    wait_while_paused: bool
    def __init__(self, session: _Optional[str] = ..., count: _Optional[int] = ..., request_id: _Optional[str] = ..., worker: _Optional[str] = ..., wait_seconds: _Optional[float] = ..., planned_only: bool = ..., session_id: _Optional[str] = ..., lease_seconds: _Optional[float] = ..., wait_while_paused: bool = ...) -> None: ...

class AskResponse(_message.Message):
    __slots__ = ("jobs", "wait", "paused", "finished")
    class Jobs(_message.Message):
        __slots__ = ("jobs", "lease_seconds")
        JOBS_FIELD_NUMBER: _ClassVar[int]
        LEASE_SECONDS_FIELD_NUMBER: _ClassVar[int]
        jobs: _containers.RepeatedCompositeFieldContainer[_session_pb2.Job]
        lease_seconds: float
        def __init__(self, jobs: _Optional[_Iterable[_Union[_session_pb2.Job, _Mapping]]] = ..., lease_seconds: _Optional[float] = ...) -> None: ...
    class Wait(_message.Message):
        __slots__ = ("pause_seconds", "refusal")
        PAUSE_SECONDS_FIELD_NUMBER: _ClassVar[int]
        REFUSAL_FIELD_NUMBER: _ClassVar[int]
        pause_seconds: float
        refusal: str
        def __init__(self, pause_seconds: _Optional[float] = ..., refusal: _Optional[str] = ...) -> None: ...
    class Paused(_message.Message):
        __slots__ = ()
        def __init__(self) -> None: ...
    class Finished(_message.Message):
        __slots__ = ()
        def __init__(self) -> None: ...
    JOBS_FIELD_NUMBER: _ClassVar[int]
    WAIT_FIELD_NUMBER: _ClassVar[int]
    PAUSED_FIELD_NUMBER: _ClassVar[int]
    FINISHED_FIELD_NUMBER: _ClassVar[int]
    jobs: AskResponse.Jobs
    wait: AskResponse.Wait
    paused: AskResponse.Paused
    finished: AskResponse.Finished
    def __init__(self, jobs: _Optional[_Union[AskResponse.Jobs, _Mapping]] = ..., wait: _Optional[_Union[AskResponse.Wait, _Mapping]] = ..., paused: _Optional[_Union[AskResponse.Paused, _Mapping]] = ..., finished: _Optional[_Union[AskResponse.Finished, _Mapping]] = ...) -> None: ...

class Report(_message.Message):
    __slots__ = ("job_id", "outputs", "failure", "seconds", "retraction")
    class OutputsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    OUTPUTS_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    RETRACTION_FIELD_NUMBER: _ClassVar[int]
    job_id: str
    outputs: _containers.ScalarMap[str, float]
    failure: str
    seconds: float
    retraction: str
    def __init__(self, job_id: _Optional[str] = ..., outputs: _Optional[_Mapping[str, float]] = ..., failure: _Optional[str] = ..., seconds: _Optional[float] = ..., retraction: _Optional[str] = ...) -> None: ...

class TellRequest(_message.Message):
    __slots__ = ("session", "reports", "validate_only", "next_ask")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    REPORTS_FIELD_NUMBER: _ClassVar[int]
    VALIDATE_ONLY_FIELD_NUMBER: _ClassVar[int]
    NEXT_ASK_FIELD_NUMBER: _ClassVar[int]
    session: str
    reports: _containers.RepeatedCompositeFieldContainer[Report]
    validate_only: bool
    next_ask: AskRequest
    def __init__(self, session: _Optional[str] = ..., reports: _Optional[_Iterable[_Union[Report, _Mapping]]] = ..., validate_only: bool = ..., next_ask: _Optional[_Union[AskRequest, _Mapping]] = ...) -> None: ...

class Receipt(_message.Message):
    __slots__ = ("status", "observation_id")
    STATUS_FIELD_NUMBER: _ClassVar[int]
    OBSERVATION_ID_FIELD_NUMBER: _ClassVar[int]
    status: ReportStatus
    observation_id: int
    def __init__(self, status: _Optional[_Union[ReportStatus, str]] = ..., observation_id: _Optional[int] = ...) -> None: ...

class TellResponse(_message.Message):
    __slots__ = ("receipts", "next_jobs")
    RECEIPTS_FIELD_NUMBER: _ClassVar[int]
    NEXT_JOBS_FIELD_NUMBER: _ClassVar[int]
    receipts: _containers.RepeatedCompositeFieldContainer[Receipt]
    next_jobs: AskResponse
    def __init__(self, receipts: _Optional[_Iterable[_Union[Receipt, _Mapping]]] = ..., next_jobs: _Optional[_Union[AskResponse, _Mapping]] = ...) -> None: ...

class RenewLeasesRequest(_message.Message):
    __slots__ = ("session", "job_ids")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    JOB_IDS_FIELD_NUMBER: _ClassVar[int]
    session: str
    job_ids: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, session: _Optional[str] = ..., job_ids: _Optional[_Iterable[str]] = ...) -> None: ...

class RenewLeasesResponse(_message.Message):
    __slots__ = ("closed_job_ids",)
    CLOSED_JOB_IDS_FIELD_NUMBER: _ClassVar[int]
    closed_job_ids: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, closed_job_ids: _Optional[_Iterable[str]] = ...) -> None: ...

class ReleaseJobsRequest(_message.Message):
    __slots__ = ("session", "job_ids", "lost")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    JOB_IDS_FIELD_NUMBER: _ClassVar[int]
    LOST_FIELD_NUMBER: _ClassVar[int]
    session: str
    job_ids: _containers.RepeatedScalarFieldContainer[str]
    lost: bool
    def __init__(self, session: _Optional[str] = ..., job_ids: _Optional[_Iterable[str]] = ..., lost: bool = ...) -> None: ...

class ReleaseJobsResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListPendingJobsRequest(_message.Message):
    __slots__ = ("session", "page_size", "page_token")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    session: str
    page_size: int
    page_token: str
    def __init__(self, session: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListPendingJobsResponse(_message.Message):
    __slots__ = ("leases", "next_page_token")
    LEASES_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    leases: _containers.RepeatedCompositeFieldContainer[_session_pb2.Lease]
    next_page_token: str
    def __init__(self, leases: _Optional[_Iterable[_Union[_session_pb2.Lease, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class Addition(_message.Message):
    __slots__ = ("params", "outputs", "seed")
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
    OUTPUTS_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    params: _containers.MessageMap[str, _study_pb2.Value]
    outputs: _containers.ScalarMap[str, float]
    seed: int
    def __init__(self, params: _Optional[_Mapping[str, _study_pb2.Value]] = ..., outputs: _Optional[_Mapping[str, float]] = ..., seed: _Optional[int] = ...) -> None: ...

class AddObservationsRequest(_message.Message):
    __slots__ = ("session", "observations", "request_id", "validate_only", "skip_outside")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    OBSERVATIONS_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    VALIDATE_ONLY_FIELD_NUMBER: _ClassVar[int]
    SKIP_OUTSIDE_FIELD_NUMBER: _ClassVar[int]
    session: str
    observations: _containers.RepeatedCompositeFieldContainer[Addition]
    request_id: str
    validate_only: bool
    skip_outside: bool
    def __init__(self, session: _Optional[str] = ..., observations: _Optional[_Iterable[_Union[Addition, _Mapping]]] = ..., request_id: _Optional[str] = ..., validate_only: bool = ..., skip_outside: bool = ...) -> None: ...

class AddObservationsResponse(_message.Message):
    __slots__ = ("observation_ids", "duplicate")
    OBSERVATION_IDS_FIELD_NUMBER: _ClassVar[int]
    DUPLICATE_FIELD_NUMBER: _ClassVar[int]
    observation_ids: _containers.RepeatedScalarFieldContainer[int]
    duplicate: bool
    def __init__(self, observation_ids: _Optional[_Iterable[int]] = ..., duplicate: bool = ...) -> None: ...

class RetractObservationsRequest(_message.Message):
    __slots__ = ("session", "observation_ids", "reason")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    OBSERVATION_IDS_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    session: str
    observation_ids: _containers.RepeatedScalarFieldContainer[int]
    reason: str
    def __init__(self, session: _Optional[str] = ..., observation_ids: _Optional[_Iterable[int]] = ..., reason: _Optional[str] = ...) -> None: ...

class RetractObservationsResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListObservationsRequest(_message.Message):
    __slots__ = ("session", "page_size", "page_token")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    session: str
    page_size: int
    page_token: str
    def __init__(self, session: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListObservationsResponse(_message.Message):
    __slots__ = ("observations", "next_page_token")
    OBSERVATIONS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    observations: _containers.RepeatedCompositeFieldContainer[_session_pb2.Observation]
    next_page_token: str
    def __init__(self, observations: _Optional[_Iterable[_Union[_session_pb2.Observation, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class ListConfigurationsRequest(_message.Message):
    __slots__ = ("session", "page_size", "page_token", "sample")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    SAMPLE_FIELD_NUMBER: _ClassVar[int]
    session: str
    page_size: int
    page_token: str
    sample: bool
    def __init__(self, session: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ..., sample: bool = ...) -> None: ...

class ListConfigurationsResponse(_message.Message):
    __slots__ = ("configurations", "next_page_token", "total")
    CONFIGURATIONS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    configurations: _containers.RepeatedCompositeFieldContainer[_overview_pb2.ConfigurationRow]
    next_page_token: str
    total: int
    def __init__(self, configurations: _Optional[_Iterable[_Union[_overview_pb2.ConfigurationRow, _Mapping]]] = ..., next_page_token: _Optional[str] = ..., total: _Optional[int] = ...) -> None: ...

class GetResultRequest(_message.Message):
    __slots__ = ("session",)
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: str
    def __init__(self, session: _Optional[str] = ...) -> None: ...

class GetResultResponse(_message.Message):
    __slots__ = ("result",)
    RESULT_FIELD_NUMBER: _ClassVar[int]
    result: _result_pb2.Result
    def __init__(self, result: _Optional[_Union[_result_pb2.Result, _Mapping]] = ...) -> None: ...

class PredictRequest(_message.Message):
    __slots__ = ("session", "configurations")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    CONFIGURATIONS_FIELD_NUMBER: _ClassVar[int]
    session: str
    configurations: _containers.RepeatedCompositeFieldContainer[_study_pb2.Configuration]
    def __init__(self, session: _Optional[str] = ..., configurations: _Optional[_Iterable[_Union[_study_pb2.Configuration, _Mapping]]] = ...) -> None: ...

class PredictResponse(_message.Message):
    __slots__ = ("predictions", "diagnostics", "warnings")
    PREDICTIONS_FIELD_NUMBER: _ClassVar[int]
    DIAGNOSTICS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    predictions: _containers.RepeatedCompositeFieldContainer[_result_pb2.Prediction]
    diagnostics: _result_pb2.Diagnostics
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, predictions: _Optional[_Iterable[_Union[_result_pb2.Prediction, _Mapping]]] = ..., diagnostics: _Optional[_Union[_result_pb2.Diagnostics, _Mapping]] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class AnalyzeRequest(_message.Message):
    __slots__ = ("session", "params")
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _study_pb2.Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_study_pb2.Value, _Mapping]] = ...) -> None: ...
    SESSION_FIELD_NUMBER: _ClassVar[int]
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    session: str
    params: _containers.MessageMap[str, _study_pb2.Value]
    def __init__(self, session: _Optional[str] = ..., params: _Optional[_Mapping[str, _study_pb2.Value]] = ...) -> None: ...

class AnalyzeResponse(_message.Message):
    __slots__ = ("analysis",)
    ANALYSIS_FIELD_NUMBER: _ClassVar[int]
    analysis: _analysis_pb2.Analysis
    def __init__(self, analysis: _Optional[_Union[_analysis_pb2.Analysis, _Mapping]] = ...) -> None: ...

class GetOverviewRequest(_message.Message):
    __slots__ = ("session",)
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: str
    def __init__(self, session: _Optional[str] = ...) -> None: ...

class GetOverviewResponse(_message.Message):
    __slots__ = ("overview",)
    OVERVIEW_FIELD_NUMBER: _ClassVar[int]
    overview: _overview_pb2.Overview
    def __init__(self, overview: _Optional[_Union[_overview_pb2.Overview, _Mapping]] = ...) -> None: ...

class GetSurfaceRequest(_message.Message):
    __slots__ = ("session", "slices", "quantity")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    SLICES_FIELD_NUMBER: _ClassVar[int]
    QUANTITY_FIELD_NUMBER: _ClassVar[int]
    session: str
    slices: _containers.RepeatedCompositeFieldContainer[_overview_pb2.Slice]
    quantity: str
    def __init__(self, session: _Optional[str] = ..., slices: _Optional[_Iterable[_Union[_overview_pb2.Slice, _Mapping]]] = ..., quantity: _Optional[str] = ...) -> None: ...

class GetSurfaceResponse(_message.Message):
    __slots__ = ("surface",)
    SURFACE_FIELD_NUMBER: _ClassVar[int]
    surface: _overview_pb2.Surface
    def __init__(self, surface: _Optional[_Union[_overview_pb2.Surface, _Mapping]] = ...) -> None: ...

class WatchEventsRequest(_message.Message):
    __slots__ = ("session", "after")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    session: str
    after: int
    def __init__(self, session: _Optional[str] = ..., after: _Optional[int] = ...) -> None: ...

class WatchEventsResponse(_message.Message):
    __slots__ = ("events",)
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    events: _containers.RepeatedCompositeFieldContainer[_session_pb2.Event]
    def __init__(self, events: _Optional[_Iterable[_Union[_session_pb2.Event, _Mapping]]] = ...) -> None: ...

class ListSolversRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class OptionDescription(_message.Message):
    __slots__ = ("name", "type", "default_value", "description")
    NAME_FIELD_NUMBER: _ClassVar[int]
    TYPE_FIELD_NUMBER: _ClassVar[int]
    DEFAULT_VALUE_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    name: str
    type: str
    default_value: _study_pb2.Option
    description: str
    def __init__(self, name: _Optional[str] = ..., type: _Optional[str] = ..., default_value: _Optional[_Union[_study_pb2.Option, _Mapping]] = ..., description: _Optional[str] = ...) -> None: ...

class MethodDescription(_message.Message):
    __slots__ = ("name", "summary", "traits", "options")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    TRAITS_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    name: str
    summary: str
    traits: _containers.RepeatedScalarFieldContainer[str]
    options: _containers.RepeatedCompositeFieldContainer[OptionDescription]
    def __init__(self, name: _Optional[str] = ..., summary: _Optional[str] = ..., traits: _Optional[_Iterable[str]] = ..., options: _Optional[_Iterable[_Union[OptionDescription, _Mapping]]] = ...) -> None: ...

class ListSolversResponse(_message.Message):
    __slots__ = ("solvers", "procedures", "selection_options")
    SOLVERS_FIELD_NUMBER: _ClassVar[int]
    PROCEDURES_FIELD_NUMBER: _ClassVar[int]
    SELECTION_OPTIONS_FIELD_NUMBER: _ClassVar[int]
    solvers: _containers.RepeatedCompositeFieldContainer[MethodDescription]
    procedures: _containers.RepeatedCompositeFieldContainer[MethodDescription]
    selection_options: _containers.RepeatedCompositeFieldContainer[OptionDescription]
    def __init__(self, solvers: _Optional[_Iterable[_Union[MethodDescription, _Mapping]]] = ..., procedures: _Optional[_Iterable[_Union[MethodDescription, _Mapping]]] = ..., selection_options: _Optional[_Iterable[_Union[OptionDescription, _Mapping]]] = ...) -> None: ...
