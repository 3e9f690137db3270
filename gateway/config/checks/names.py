"""Names that end up in topics, and the ids that Home Assistant gets from them."""

import re

_NAME = re.compile(r"[0-9A-Za-zА-Яа-яЁёІіЇїЄєҐґ_-]{1,64}")
GATEWAY_TOPICS = ("status", "heartbeat")

# Unique ids are built with this table, so it must never change.
_LATIN = dict(
    zip(
        "абвгґдеєёжзиіїйклмнопрстуфхцчшщъыьэюя",
        "a,b,v,h,g,d,e,ie,io,zh,z,y,i,i,i,k,l,m,n,o,p,r,s,t,u,f,kh,ts,ch,sh,shch,,y,,e,iu,ia".split(","),  # noqa: SIM905
        strict=True,
    )
)


def identifier(name: str) -> str:
    """A name as it stands in an id. Discovery topics take only Latin letters, digits, `_` and `-`."""
    return re.sub(r"[^0-9A-Za-z_-]", "_", "".join(_LATIN.get(letter.lower(), letter) for letter in name))


def check_name(name: str) -> str:
    if not _NAME.fullmatch(name) or not identifier(name):
        proposal = re.sub(r"[^\w-]+", "_", name).strip("_")[:64] or "module_1"
        raise ValueError(f"this name is unfit for a topic: use letters, digits, _ and -, such as '{proposal}'")
    return name


def check_device_name(name: str) -> str:
    if name in GATEWAY_TOPICS:
        raise ValueError(f"the topic '{name}' is the gateway's own; choose another name")
    return check_name(name)


def check_topic(topic: str) -> str:
    topic = topic.rstrip("/")
    if not re.fullmatch(r"[\w.-]+(/[\w.-]+)*", topic) or len(topic) > 200:
        raise ValueError("this is unfit for a topic: use letters, digits, _ and -, with / between levels")
    return topic


def check_entity_id(entity_id: str) -> str:
    if len(entity_id) > 255 or not re.fullmatch(r"[a-z_]+\.[a-z0-9]+(_+[a-z0-9]+)*", entity_id):
        raise ValueError("an entity id is a domain, a dot, and a name of a-z, 0-9 and _, such as sensor.boiler_power")
    return entity_id
