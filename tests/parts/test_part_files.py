"""Variants and limits, as people type and save them."""

import pytest

from hil.errors import InputError
from hil.parts import load_part

VARIANT = 'name = "X"\nextends = "HM5421-B"\n'


@pytest.mark.parametrize("name", ["hm5421-c", "HM5421C", " Hm5421_c "])
def test_case_and_hyphen_do_not_matter(name):
    assert load_part(name).name == "HM5421-C"


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "gbk"])
def test_limits_in_any_usual_encoding(write, encoding, newline):
    path = write("limits.toml", newline.join(["# 客户限值", "[limits]", "V_CU = { low = 4.33 }"]), encoding)
    limit = load_part("HM5421-B", path).limit("V_CU", 1)
    assert (limit.low, limit.high) == (4.33, 4.375)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VARIANT + "[parameters]\nVCU = { low = 4.33 }", "parameters.VCU.*Did you mean 'V_CU'"),
        (VARIANT + "[conditions]\nsuply_cell = 3.6", "conditions.suply_cell.*Did you mean 'supply_cell'"),
        (VARIANT + "[parameters]\nV_CU = { low = 4.6, high = 4.7 }", "parameters.V_CU.*T_OC.step"),
        ('extends = "HM5421-B"', "name.*missing"),
        ('name = "X"\nextends = "HM9"', "extends.*HM5421-B"),
        ('name = "X"\nextends = "variant.toml"', "extends.*circle"),
    ],
)
def test_a_slip_in_a_variant_is_named(write, text, message):
    with pytest.raises(InputError, match=f"variant.toml: {message}"):
        load_part(write("variant.toml", text))


def test_a_variant_may_add_a_parameter(write):
    text = VARIANT + '[parameters]\nI_OWN = { title = "Own", unit = "A", high = 1e-6, plan = "" }'
    assert load_part(write("variant.toml", text)).limit("I_OWN").high == 1e-6
