"""What the user is shown for a model's names, settings and values."""

from gateway.profiles.field_spec import FieldSpec
from gateway.profiles.fields import AnyField, Value
from gateway.profiles.profile import Profile
from gateway.profiles.schema import SettingSpec
from gateway.profiles.values import format_value, resolve


def given_title(profile: Profile, setting: AnyField) -> str | None:
    """The title that the profile gives a setting, for its channel and entry."""
    if not (isinstance(setting.spec, SettingSpec) and setting.spec.title):
        return None
    title = setting.sibling(setting.spec.title)
    if "{k}" not in title:
        return title
    template = next(template for template, spec in profile.spec.settings.items() if spec is setting.spec)
    before, _, after = setting.sibling(template).partition("{k}")
    return title.replace("{k}", setting.name.removeprefix(before).removesuffix(after))


def value_label(spec: FieldSpec, value: Value) -> str:
    """A value as a choice's label, or as a number with its unit."""
    value = resolve(spec, value)
    text = format_value(value)
    if value is None:
        return "unknown"
    if spec.is_bool:
        return text.capitalize()
    if not spec.enum:
        return f"{text} {spec.unit or ''}".strip()
    if not isinstance(value, str):
        return f"Code {text}"
    return (spec.labels.get(value) if isinstance(spec, SettingSpec) else None) or in_words(value)


def in_words(name: str) -> str:
    """The title of something that has only a name, such as "Active power" for `active_power`."""
    return name[:1].upper() + name[1:].replace("_", " ")
