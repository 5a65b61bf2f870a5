"""What all messages share. Codes and the order of fields are part of the wire format."""

import re
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from d2dcache.common.limits import MAX_DEVICES, MAX_FILES
from protocol.coding.content import DIGEST_BYTES
from protocol.topics import ORCHESTRATOR

Traffic = Literal["control", "content", "fill", "preload", "orchestration"]
DeviceNumber = Annotated[int, Field(ge=0, lt=MAX_DEVICES)]
FileNumber = Annotated[int, Field(ge=0, lt=MAX_FILES)]
Share = Annotated[float, Field(ge=0, le=1)]
Digest = Annotated[bytes, Field(min_length=DIGEST_BYTES, max_length=DIGEST_BYTES)]

BY_CODE: dict[int, type["Message"]] = {}


class BadMessage(Exception):
    """A peer sent something unusable. It is counted under its cause and dropped, and ends nothing."""

    def __init__(self, cause: Literal["malformed", "oversized", "version", "stale", "forged"]) -> None:
        super().__init__(cause)
        self.cause = cause


def require(condition: bool) -> None:
    """For what only the run can tell about a message, such as whether a file exists."""
    if not condition:
        raise BadMessage("malformed")


class Message(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    code: ClassVar[int]
    kind: ClassVar[str]
    traffic: ClassVar[Traffic]
    """The heading under which its bytes are reported."""
    is_reply: ClassVar[bool] = False
    is_call: ClassVar[bool] = False
    """These stand in for `isinstance`, which is slow on pydantic's classes."""

    @property
    def chunk_data(self) -> tuple[bytes, ...]:
        """The chunks of files that it carries."""
        return ()

    def __init_subclass__(cls, code: int | None = None, traffic: Traffic = "orchestration", **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if code is not None:
            if code in BY_CODE:
                raise TypeError(f"{cls.__name__} and {BY_CODE[code].__name__} share the code {code}")
            cls.code, cls.traffic = code, traffic
            cls.kind = re.sub(r"(?<!^)(?=[A-Z])", "-", cls.__name__).lower()
            BY_CODE[code] = cls


class Reply(Message):
    """Answers the call whose number it carries."""

    is_reply = True


class Settled(Reply, code=1):
    """The call has been acted on and the cache is filled. It is lock-step's barrier, not part of any policy."""

    fill_cost: NonNegativeFloat = 0.0
    """The fill that the call caused."""


class Working(Reply, code=2):
    """Answers a repeated call that is still in hand, so that the caller waits on."""


class Failure(Reply, code=3):
    """The call could not be carried out, and the run must end."""

    cause: str
    """The message for the user."""


class Call(Message):
    """Is repeated until it is answered or its time is up."""

    is_call = True
    answer: ClassVar[type[Reply]] = Settled
    once: ClassVar[bool] = True
    """It changes state, so a duplicate gets the first reply again. Other calls are simply answered anew."""

    @classmethod
    def may_come_from(cls, sender: int) -> bool:
        """Only the orchestrator makes requests and keeps the clock, and only devices make the other calls."""
        return sender == ORCHESTRATOR if cls.traffic == "orchestration" else sender >= 0

    def accepts(self, reply: Reply) -> bool:
        return type(reply) is self.answer


class Pong(Reply, code=4, traffic="control"):
    """The agent is back."""


class Ping(Call, code=5, traffic="control"):
    """Sent, with no wait, to an agent that is being passed over as silent, or to a base station that is slow."""

    answer = Pong
    once = False

    @classmethod
    def may_come_from(cls, sender: int) -> bool:
        return True


class Fragment(Message, code=6):
    """Part of a message that is too large for one packet. It is counted under that message's kind."""

    of_code: int
    """The code of the whole message."""
    checksum: int
    """CRC-32 of the whole payload, which tells its fragments from others."""
    index: NonNegativeInt
    """Which fragment, from 0."""
    count: PositiveInt
    """How many there are."""
    data: bytes
    """Its part of the payload."""


class Envelope(NamedTuple):
    message: Message
    sender: int = 0
    """A device's number, or one of the addresses in `topics`."""
    request: int = 0
    """The request that this message serves or prepares for."""
    call: int = 0
    """Numbers the caller's calls. A reply carries its call's number."""
