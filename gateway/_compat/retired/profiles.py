"""Released functions of gateway.profiles that the product does without."""

from gateway.profiles.field_spec import FieldSpec


def words_in(spec: FieldSpec) -> int:
    return spec.words
