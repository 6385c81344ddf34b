from simopt_client.v1 import study_pb2 as _study_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Analysis(_message.Message):
    __slots__ = ("effects", "metamodels", "params", "gradient", "importance", "warnings", "variables")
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
    EFFECTS_FIELD_NUMBER: _ClassVar[int]
    METAMODELS_FIELD_NUMBER: _ClassVar[int]
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    GRADIENT_FIELD_NUMBER: _ClassVar[int]
    IMPORTANCE_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    VARIABLES_FIELD_NUMBER: _ClassVar[int]
    effects: _containers.RepeatedCompositeFieldContainer[Effect]
    metamodels: _containers.RepeatedCompositeFieldContainer[Metamodel]
    params: _containers.MessageMap[str, _study_pb2.Value]
    gradient: _containers.RepeatedCompositeFieldContainer[Effect]
    importance: _containers.ScalarMap[str, float]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    variables: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, effects: _Optional[_Iterable[_Union[Effect, _Mapping]]] = ..., metamodels: _Optional[_Iterable[_Union[Metamodel, _Mapping]]] = ..., params: _Optional[_Mapping[str, _study_pb2.Value]] = ..., gradient: _Optional[_Iterable[_Union[Effect, _Mapping]]] = ..., importance: _Optional[_Mapping[str, float]] = ..., warnings: _Optional[_Iterable[str]] = ..., variables: _Optional[_Iterable[str]] = ...) -> None: ...

class Effect(_message.Message):
    __slots__ = ("factors", "mean", "low", "high", "p_value")
    FACTORS_FIELD_NUMBER: _ClassVar[int]
    MEAN_FIELD_NUMBER: _ClassVar[int]
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    P_VALUE_FIELD_NUMBER: _ClassVar[int]
    factors: _containers.RepeatedScalarFieldContainer[str]
    mean: float
    low: float
    high: float
    p_value: float
    def __init__(self, factors: _Optional[_Iterable[str]] = ..., mean: _Optional[float] = ..., low: _Optional[float] = ..., high: _Optional[float] = ..., p_value: _Optional[float] = ...) -> None: ...

class Metamodel(_message.Message):
    __slots__ = ("order", "intercept", "coefficients", "explained", "significance", "lack_of_fit")
    ORDER_FIELD_NUMBER: _ClassVar[int]
    INTERCEPT_FIELD_NUMBER: _ClassVar[int]
    COEFFICIENTS_FIELD_NUMBER: _ClassVar[int]
    EXPLAINED_FIELD_NUMBER: _ClassVar[int]
    SIGNIFICANCE_FIELD_NUMBER: _ClassVar[int]
    LACK_OF_FIT_FIELD_NUMBER: _ClassVar[int]
    order: int
    intercept: float
    coefficients: _containers.RepeatedCompositeFieldContainer[Effect]
    explained: float
    significance: float
    lack_of_fit: float
    def __init__(self, order: _Optional[int] = ..., intercept: _Optional[float] = ..., coefficients: _Optional[_Iterable[_Union[Effect, _Mapping]]] = ..., explained: _Optional[float] = ..., significance: _Optional[float] = ..., lack_of_fit: _Optional[float] = ...) -> None: ...
