from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Direction(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    DIRECTION_UNSPECIFIED: _ClassVar[Direction]
    DIRECTION_MINIMIZE: _ClassVar[Direction]
    DIRECTION_MAXIMIZE: _ClassVar[Direction]
DIRECTION_UNSPECIFIED: Direction
DIRECTION_MINIMIZE: Direction
DIRECTION_MAXIMIZE: Direction

class Value(_message.Message):
    __slots__ = ("int_value", "double_value", "string_value", "bool_value", "list_value")
    INT_VALUE_FIELD_NUMBER: _ClassVar[int]
    DOUBLE_VALUE_FIELD_NUMBER: _ClassVar[int]
    STRING_VALUE_FIELD_NUMBER: _ClassVar[int]
    BOOL_VALUE_FIELD_NUMBER: _ClassVar[int]
    LIST_VALUE_FIELD_NUMBER: _ClassVar[int]
    int_value: int
    double_value: float
    string_value: str
    bool_value: bool
    list_value: ValueList
    def __init__(self, int_value: _Optional[int] = ..., double_value: _Optional[float] = ..., string_value: _Optional[str] = ..., bool_value: bool = ..., list_value: _Optional[_Union[ValueList, _Mapping]] = ...) -> None: ...

class ValueList(_message.Message):
    __slots__ = ("values",)
    VALUES_FIELD_NUMBER: _ClassVar[int]
    values: _containers.RepeatedCompositeFieldContainer[Value]
    def __init__(self, values: _Optional[_Iterable[_Union[Value, _Mapping]]] = ...) -> None: ...

class Configuration(_message.Message):
    __slots__ = ("params",)
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    params: _containers.MessageMap[str, Value]
    def __init__(self, params: _Optional[_Mapping[str, Value]] = ...) -> None: ...

class Study(_message.Message):
    __slots__ = ("name", "seed", "variables", "objectives", "constraints", "requirements", "start", "candidates", "control", "solver", "selection", "replication", "stop", "common_random_numbers", "deterministic", "lease_seconds", "retries", "parts")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    VARIABLES_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVES_FIELD_NUMBER: _ClassVar[int]
    CONSTRAINTS_FIELD_NUMBER: _ClassVar[int]
    REQUIREMENTS_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    CANDIDATES_FIELD_NUMBER: _ClassVar[int]
    CONTROL_FIELD_NUMBER: _ClassVar[int]
    SOLVER_FIELD_NUMBER: _ClassVar[int]
    SELECTION_FIELD_NUMBER: _ClassVar[int]
    REPLICATION_FIELD_NUMBER: _ClassVar[int]
    STOP_FIELD_NUMBER: _ClassVar[int]
    COMMON_RANDOM_NUMBERS_FIELD_NUMBER: _ClassVar[int]
    DETERMINISTIC_FIELD_NUMBER: _ClassVar[int]
    LEASE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    RETRIES_FIELD_NUMBER: _ClassVar[int]
    PARTS_FIELD_NUMBER: _ClassVar[int]
    name: str
    seed: int
    variables: _containers.RepeatedCompositeFieldContainer[Variable]
    objectives: _containers.RepeatedCompositeFieldContainer[Objective]
    constraints: _containers.RepeatedScalarFieldContainer[str]
    requirements: _containers.RepeatedScalarFieldContainer[str]
    start: _containers.RepeatedCompositeFieldContainer[Configuration]
    candidates: _containers.RepeatedCompositeFieldContainer[Configuration]
    control: Configuration
    solver: Solver
    selection: Selection
    replication: Replication
    stop: Stop
    common_random_numbers: bool
    deterministic: bool
    lease_seconds: float
    retries: int
    parts: _containers.RepeatedCompositeFieldContainer[Variable]
    def __init__(self, name: _Optional[str] = ..., seed: _Optional[int] = ..., variables: _Optional[_Iterable[_Union[Variable, _Mapping]]] = ..., objectives: _Optional[_Iterable[_Union[Objective, _Mapping]]] = ..., constraints: _Optional[_Iterable[str]] = ..., requirements: _Optional[_Iterable[str]] = ..., start: _Optional[_Iterable[_Union[Configuration, _Mapping]]] = ..., candidates: _Optional[_Iterable[_Union[Configuration, _Mapping]]] = ..., control: _Optional[_Union[Configuration, _Mapping]] = ..., solver: _Optional[_Union[Solver, _Mapping]] = ..., selection: _Optional[_Union[Selection, _Mapping]] = ..., replication: _Optional[_Union[Replication, _Mapping]] = ..., stop: _Optional[_Union[Stop, _Mapping]] = ..., common_random_numbers: bool = ..., deterministic: bool = ..., lease_seconds: _Optional[float] = ..., retries: _Optional[int] = ..., parts: _Optional[_Iterable[_Union[Variable, _Mapping]]] = ...) -> None: ...

class Variable(_message.Message):
    __slots__ = ("name", "int_range", "float_range", "choice", "fixed", "flag", "permutation", "subset", "size", "when")
    NAME_FIELD_NUMBER: _ClassVar[int]
    INT_RANGE_FIELD_NUMBER: _ClassVar[int]
    FLOAT_RANGE_FIELD_NUMBER: _ClassVar[int]
    CHOICE_FIELD_NUMBER: _ClassVar[int]
    FIXED_FIELD_NUMBER: _ClassVar[int]
    FLAG_FIELD_NUMBER: _ClassVar[int]
    PERMUTATION_FIELD_NUMBER: _ClassVar[int]
    SUBSET_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    WHEN_FIELD_NUMBER: _ClassVar[int]
    name: str
    int_range: IntRange
    float_range: FloatRange
    choice: Choice
    fixed: Value
    flag: Flag
    permutation: ValueList
    subset: Subset
    size: int
    when: str
    def __init__(self, name: _Optional[str] = ..., int_range: _Optional[_Union[IntRange, _Mapping]] = ..., float_range: _Optional[_Union[FloatRange, _Mapping]] = ..., choice: _Optional[_Union[Choice, _Mapping]] = ..., fixed: _Optional[_Union[Value, _Mapping]] = ..., flag: _Optional[_Union[Flag, _Mapping]] = ..., permutation: _Optional[_Union[ValueList, _Mapping]] = ..., subset: _Optional[_Union[Subset, _Mapping]] = ..., size: _Optional[int] = ..., when: _Optional[str] = ...) -> None: ...

class Flag(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Subset(_message.Message):
    __slots__ = ("values", "min", "max")
    VALUES_FIELD_NUMBER: _ClassVar[int]
    MIN_FIELD_NUMBER: _ClassVar[int]
    MAX_FIELD_NUMBER: _ClassVar[int]
    values: _containers.RepeatedCompositeFieldContainer[Value]
    min: int
    max: int
    def __init__(self, values: _Optional[_Iterable[_Union[Value, _Mapping]]] = ..., min: _Optional[int] = ..., max: _Optional[int] = ...) -> None: ...

class IntRange(_message.Message):
    __slots__ = ("low", "high", "step", "log")
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    LOG_FIELD_NUMBER: _ClassVar[int]
    low: int
    high: int
    step: int
    log: bool
    def __init__(self, low: _Optional[int] = ..., high: _Optional[int] = ..., step: _Optional[int] = ..., log: bool = ...) -> None: ...

class FloatRange(_message.Message):
    __slots__ = ("low", "high", "step", "log")
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    LOG_FIELD_NUMBER: _ClassVar[int]
    low: float
    high: float
    step: float
    log: bool
    def __init__(self, low: _Optional[float] = ..., high: _Optional[float] = ..., step: _Optional[float] = ..., log: bool = ...) -> None: ...

class Choice(_message.Message):
    __slots__ = ("values", "ordered")
    VALUES_FIELD_NUMBER: _ClassVar[int]
    ORDERED_FIELD_NUMBER: _ClassVar[int]
    values: _containers.RepeatedCompositeFieldContainer[Value]
    ordered: bool
    def __init__(self, values: _Optional[_Iterable[_Union[Value, _Mapping]]] = ..., ordered: bool = ...) -> None: ...

class Objective(_message.Message):
    __slots__ = ("expression", "direction", "limit")
    EXPRESSION_FIELD_NUMBER: _ClassVar[int]
    DIRECTION_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    expression: str
    direction: Direction
    limit: float
    def __init__(self, expression: _Optional[str] = ..., direction: _Optional[_Union[Direction, str]] = ..., limit: _Optional[float] = ...) -> None: ...

class Solver(_message.Message):
    __slots__ = ("name", "options")
    class OptionsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Option
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Option, _Mapping]] = ...) -> None: ...
    NAME_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    name: str
    options: _containers.MessageMap[str, Option]
    def __init__(self, name: _Optional[str] = ..., options: _Optional[_Mapping[str, Option]] = ...) -> None: ...

class Option(_message.Message):
    __slots__ = ("value", "list")
    VALUE_FIELD_NUMBER: _ClassVar[int]
    LIST_FIELD_NUMBER: _ClassVar[int]
    value: Value
    list: OptionList
    def __init__(self, value: _Optional[_Union[Value, _Mapping]] = ..., list: _Optional[_Union[OptionList, _Mapping]] = ...) -> None: ...

class OptionList(_message.Message):
    __slots__ = ("items",)
    ITEMS_FIELD_NUMBER: _ClassVar[int]
    items: _containers.RepeatedCompositeFieldContainer[Option]
    def __init__(self, items: _Optional[_Iterable[_Union[Option, _Mapping]]] = ...) -> None: ...

class Selection(_message.Message):
    __slots__ = ("procedure", "indifference", "confidence", "best", "first_stage", "shortlist", "share", "confirmation", "feasibility", "front")
    PROCEDURE_FIELD_NUMBER: _ClassVar[int]
    INDIFFERENCE_FIELD_NUMBER: _ClassVar[int]
    CONFIDENCE_FIELD_NUMBER: _ClassVar[int]
    BEST_FIELD_NUMBER: _ClassVar[int]
    FIRST_STAGE_FIELD_NUMBER: _ClassVar[int]
    SHORTLIST_FIELD_NUMBER: _ClassVar[int]
    SHARE_FIELD_NUMBER: _ClassVar[int]
    CONFIRMATION_FIELD_NUMBER: _ClassVar[int]
    FEASIBILITY_FIELD_NUMBER: _ClassVar[int]
    FRONT_FIELD_NUMBER: _ClassVar[int]
    procedure: str
    indifference: float
    confidence: float
    best: int
    first_stage: int
    shortlist: int
    share: float
    confirmation: int
    feasibility: str
    front: int
    def __init__(self, procedure: _Optional[str] = ..., indifference: _Optional[float] = ..., confidence: _Optional[float] = ..., best: _Optional[int] = ..., first_stage: _Optional[int] = ..., shortlist: _Optional[int] = ..., share: _Optional[float] = ..., confirmation: _Optional[int] = ..., feasibility: _Optional[str] = ..., front: _Optional[int] = ...) -> None: ...

class Replication(_message.Message):
    __slots__ = ("rule", "minimum", "maximum", "width", "relative_width", "indifference", "procedure", "every", "best", "shrink_from", "shrink_until", "intensive", "adaptive_weight", "adaptive_factor")
    RULE_FIELD_NUMBER: _ClassVar[int]
    MINIMUM_FIELD_NUMBER: _ClassVar[int]
    MAXIMUM_FIELD_NUMBER: _ClassVar[int]
    WIDTH_FIELD_NUMBER: _ClassVar[int]
    RELATIVE_WIDTH_FIELD_NUMBER: _ClassVar[int]
    INDIFFERENCE_FIELD_NUMBER: _ClassVar[int]
    PROCEDURE_FIELD_NUMBER: _ClassVar[int]
    EVERY_FIELD_NUMBER: _ClassVar[int]
    BEST_FIELD_NUMBER: _ClassVar[int]
    SHRINK_FROM_FIELD_NUMBER: _ClassVar[int]
    SHRINK_UNTIL_FIELD_NUMBER: _ClassVar[int]
    INTENSIVE_FIELD_NUMBER: _ClassVar[int]
    ADAPTIVE_WEIGHT_FIELD_NUMBER: _ClassVar[int]
    ADAPTIVE_FACTOR_FIELD_NUMBER: _ClassVar[int]
    rule: str
    minimum: int
    maximum: int
    width: float
    relative_width: float
    indifference: float
    procedure: str
    every: int
    best: int
    shrink_from: int
    shrink_until: int
    intensive: bool
    adaptive_weight: float
    adaptive_factor: float
    def __init__(self, rule: _Optional[str] = ..., minimum: _Optional[int] = ..., maximum: _Optional[int] = ..., width: _Optional[float] = ..., relative_width: _Optional[float] = ..., indifference: _Optional[float] = ..., procedure: _Optional[str] = ..., every: _Optional[int] = ..., best: _Optional[int] = ..., shrink_from: _Optional[int] = ..., shrink_until: _Optional[int] = ..., intensive: bool = ..., adaptive_weight: _Optional[float] = ..., adaptive_factor: _Optional[float] = ...) -> None: ...

class Stop(_message.Message):
    __slots__ = ("replications", "seconds", "simulation_seconds", "iterations", "configurations", "no_improvement", "target", "interval_width", "relative_width")
    REPLICATIONS_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    SIMULATION_SECONDS_FIELD_NUMBER: _ClassVar[int]
    ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    CONFIGURATIONS_FIELD_NUMBER: _ClassVar[int]
    NO_IMPROVEMENT_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    INTERVAL_WIDTH_FIELD_NUMBER: _ClassVar[int]
    RELATIVE_WIDTH_FIELD_NUMBER: _ClassVar[int]
    replications: int
    seconds: float
    simulation_seconds: float
    iterations: int
    configurations: int
    no_improvement: int
    target: float
    interval_width: float
    relative_width: float
    def __init__(self, replications: _Optional[int] = ..., seconds: _Optional[float] = ..., simulation_seconds: _Optional[float] = ..., iterations: _Optional[int] = ..., configurations: _Optional[int] = ..., no_improvement: _Optional[int] = ..., target: _Optional[float] = ..., interval_width: _Optional[float] = ..., relative_width: _Optional[float] = ...) -> None: ...
