"""Headers, the `column` setting, keys and groupings."""

import numpy as np
import pytest

from tests.tables.samples import refusal, said, saved

DAY = "2026-12-18"


def labels(cube, name):
    return cube[name].to_numpy().tolist()


@pytest.mark.parametrize(
    ("variable", "headers"),
    [
        ("pnl", ["P&L", "PnL", "P & L", "P/L", "HPL", "Hypothetical P&L", "Daily PnL (USD m)"]),
        ("pnl_actual", ["APL", "Actual P&L", "P&L (actual)", "ActualPnL"]),
        ("pnl_theoretical", ["RTPL", "Risk-theoretical P&L", "pnl_theoretical"]),
    ],
)
def test_pnl_headers(read_text, variable, headers):
    for header in headers:
        assert read_text(f"date,{header}\n{DAY},-3", required=())[variable].item() == -3


@pytest.mark.parametrize(
    ("level", "headers"),
    [
        (0.99, ["VaR 99%", "VaR_0.99", "VAR99", "99% VaR", "Value-at-Risk (99%)", "VaR.99"]),
        (0.99, ["1-day VaR 99% EUR", "VaR_1", "VaR 1%", "var_0.01", "VaR01"]),
        (0.975, ["var_97.5", "VaR 97,5 %", "var975", "var_97_5", "VaR_2.5", "var025"]),
        (0.999, ["var_99.9", "VaR 0.1%", "var_0.001"]),
    ],
)
def test_var_headers(read_text, level, headers):
    for header in headers:
        assert labels(read_text(f"date;pnl;{header}\n{DAY};1;2"), "level") == [level], header


@pytest.mark.parametrize("header", ["VaR 10d 99%", "var_99_10", "Stressed VaR 99", "VaR 99 limit"])
def test_other_measures_are_not_taken_for_the_var(read_text, header):
    cube = read_text(f"date,pnl,var_95,{header}\n{DAY},1,2,3")
    assert labels(cube, "level") == [0.95]
    assert f"Columns not read: '{header}'" in said(cube)


def test_tail_probabilities_are_read_together_and_noticed(read_text):
    cube = read_text(f"date,pnl,VaR_0.5,VaR_1,VaR_5\n{DAY},1,30,20,10")
    assert labels(cube, "level") == [0.95, 0.99, 0.995]
    assert cube["value_at_risk"].to_numpy().ravel().tolist() == [10, 20, 30]
    assert "1% is read as 99%" in said(cube)


def test_a_whole_curve_keeps_its_low_levels(read_text):
    cube = read_text(f"date,pnl,var_1,var_50,var_99\n{DAY},1,-20,0.1,20")
    assert labels(cube, "level") == [0.01, 0.5, 0.99]
    assert cube["value_at_risk"].to_numpy().ravel().tolist() == [-20, 0.1, 20]


def test_every_variable_has_a_column(read_text):
    headers = "pnl,var_99,es_99,apl,rtpl,expectile_99.855,forecast_mean,forecast_std,pit,capital"
    cube = read_text(f"date,{headers}\n{DAY},1,2,3,4,5,6,7,8,0.9,10")
    assert [variable.item() for variable in cube.values()] == [1, 2, 3, 4, 5, 6, 7, 8, 0.9, 10]
    assert labels(cube, "expectile_level") == [0.99855]
    assert (labels(cube, "desk"), labels(cube, "model")) == (["desk"], ["model"])


def test_pnl_alone_can_be_read_where_no_var_is_needed(read_text, refuse_text):
    text = f"date,desk,model,pnl\n{DAY},A,m,-3"
    assert dict(read_text(text, required=["pnl"]).sizes) == {"desk": 1, "date": 1}
    assert "no VaR column" in refuse_text(text)


def test_any_column_can_be_mapped(read_text):
    rules = {"#1": "date", "tisch": "desk", "Verlust": "loss", "Risiko": "var_99", "VaR": "ignore"}
    cube = read_text(f",Tisch,Verlust,Risiko,VaR\n{DAY},A,3,5,7", column=rules)
    assert (cube["pnl"].item(), cube["value_at_risk"].item()) == (-3, 5)
    assert labels(cube, "desk") == ["A"]
    assert said(cube) == "table.csv: 'Verlust' holds losses: the P&L is its negative."


def test_a_column_per_model(read_text):
    text = f"date,pnl,VaR_hs,VaR_Garch,ES_Garch,ES_hs,Own\n{DAY},1,2,3,4,5,6"
    cube = read_text(text, column=["var_*=var_95", "ES_*=es_95", "Own=var_95:own model"])
    assert labels(cube, "model") == ["hs", "Garch", "own model"]
    assert cube["value_at_risk"].to_numpy().ravel().tolist() == [2, 3, 6]
    np.testing.assert_array_equal(cube["expected_shortfall"].squeeze(), [5, 4, np.nan])


def test_a_column_per_desk(read_text):
    text = f"date,pnl B,pnl A,var A,var B\n{DAY},1,2,3,4"
    cube = read_text(text, column=["pnl *=pnl", "var *=var_99@*"])
    assert labels(cube, "desk") == ["A", "B"]
    assert cube["pnl"].to_numpy().ravel().tolist() == [2, 1]
    assert cube["value_at_risk"].to_numpy().ravel().tolist() == [3, 4]


def test_naming_the_only_desk_and_model(read_text):
    text = f"date,pnl,var_99,pit\n{DAY},1,2,0.5"
    cube = read_text(text, column=["pnl=pnl@Rates", "var_99=var_99:hs"])
    assert cube["pit"].sel(desk="Rates", model="hs").item() == 0.5


def test_a_guess_gives_way_to_a_plain_header(read_text):
    cube = read_text(f"date,book,desk,loss,pnl,var_99\n{DAY},b,A,9,1,2")
    assert (labels(cube, "desk"), labels(cube, "book"), cube["pnl"].item()) == (["A"], ["b"], 1)
    assert "Columns not read: 'loss'" in said(cube)


def test_groupings_are_text_that_is_constant_per_desk(read_text):
    cube = read_text(
        "date,desk,pnl,var_99,Asset class,Entity,Trader,Limit,Business,desk_kind\n"
        "2026-12-18,A,1,2,FX,1001,x,5,New,\n2026-12-17,A,1,2,FX,1001,y,5,Old,\n"
        "2026-12-18,All,1,2,,,z,5,,Bank total\n"
    )
    assert labels(cube, "asset_class") == ["FX", ""]
    assert labels(cube, "entity") == ["1001", ""]
    assert labels(cube, "business") == ["New", ""]
    assert labels(cube, "desk_kind") == ["desk", "bank_total"]
    assert "The business of A changes" in said(cube)
    assert "Columns not read: 'Trader', 'Limit'" in said(cube)


def test_names_that_differ_only_in_case_or_look_like_totals_are_noticed(read_text):
    cube = read_text(f"date,desk,pnl,var_99\n{DAY},FX,1,2\n{DAY},fx,3,4\n{DAY},Total,4,5")
    assert "'FX' and 'fx' have rows for the same day, so they are separate desks" in said(cube)
    assert "'Total' counts as a desk" in said(cube)


def test_rows_for_one_key_may_repeat_or_complete_each_other(read_text):
    cube = read_text(f"date,model,pnl,var_99\n{DAY},a,1,2\n{DAY},a,1,2\n{DAY},b,,3\n{DAY},,1,")
    assert cube["pnl"].item() == 1
    assert cube["value_at_risk"].to_numpy().ravel().tolist() == [2, 3]


def test_a_desk_without_values_stays_but_such_a_date_goes(read_text):
    cube = read_text(f"date,desk,pnl,var_99\n{DAY},A,1,2\n{DAY},B,,\n2026-12-21,A,NA,NA")
    assert cube["pnl"].shape == (2, 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,pnl,VaR\n@,1,2", ["no level for 'VaR'", "--column VaR=var_99"]),
        ("date,pnl,VaR_250\n@,1,2", ["250 in 'VaR_250' is not a level", "--column"]),
        ("date,desk,pnl,var_99\n,Total Return,1,2", ["row 2", "the date is blank"]),
        ("date,pnl,level,var\n@,1,high,2", ["row 2, column 'level'", "not a level"]),
        ("date,pnl,level,var\n@,1,,2", ["row 2", "the level is blank"]),
        ("date,desk,pnl,var_99\n@,,1,2", ["row 2", "the desk is blank"]),
        ("date,model,pnl,var_99\n@,,1,2", ["row 2", "the model is blank"]),
        ("date,Net gain,var_99\n@,1,2", ["no P&L", "--column 'Net gain=pnl'"]),
        ("date,APL,var_99\n@,1,2", ["no P&L", "--column APL=pnl"]),
        ("date pnl var_99\n@ 1 2", ["only one column"]),
        ("date,pnl,var_99.99999999\n@,1,2", ["is not a level"]),
        ("desk,pnl,var_99\nFX,1,2", ["no date column", "--column HEADER=date"]),
        ("date,pnl,level,var\n@,1,99,", ["no VaR in any row"]),
        ("date,PnL,HPL,var_99\n@,1,1,2", ["'PnL' and 'HPL' both", "--column HPL=ignore"]),
        ("date,pnl,var_99,var_99\n@,1,2,3", ["'#3' and '#4' both hold the VaR at 99%"]),
        ("date,pnl,var_99,es_97.5\n@,1,2,3", ["ES at 97.5%", "--column es_97.5=ignore"]),
        ("date,desk,model,pnl,var_99\n@,A,a,1,2\n@,A,a,1,3", ["rows 2 and 3", "'var_99': 2.0"]),
        ("date,model,pnl,var_99\n@,a,1,2\n\n@,b,-1,3", ["rows 2 and 4", "one P&L a day"]),
        ("date,Unit,pnl,var_99\n@,A,1,2\n@,B,2,2", ["rows 2 and 3", "--column HEADER=desk"]),
    ],
)
def test_refusals(refuse_text, text, words):
    message = refuse_text(text.replace("@", DAY))
    assert [word for word in ["table.csv", *words] if word not in message] == []


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        (["Risc=var_99"], "Did you mean 'Risk'"),
        (["Risk"], "not HEADER=ROLE"),
        (["Risk=captal"], "Did you mean 'capital'"),
        (["Risk=pnl:hs"], "belongs to no model"),
        (["Risk=var_99", "risk=var_95"], "two roles"),
        (["Risk=var_99:hs"], "has a model column"),
    ],
)
def test_faulty_rules(refuse_text, rules, words):
    assert words in refuse_text(f"date,model,pnl,Risk\n{DAY},a,1,2", column=rules)


def test_a_group_in_another_letter_case_is_the_same_group(read_text):
    rows = "".join(f"{DAY},{n},{name},1,2\n" for n, name in enumerate(["RATES", "Rates", "Rates"]))
    assert labels(read_text("date,desk,business,pnl,var_99\n" + rows), "business") == ["Rates"] * 3


@pytest.mark.parametrize(
    ("headers", "row", "advice"),
    [
        # A normal distribution's VaR is 1.96 and 2.33, and its ES 2.34 and 2.67.
        ("VaR,ES", "2.33,2.67", "--column VaR=var_99 --column ES=es_99"),
        ("VaR,ES", "2.33,2.34", "--column VaR=var_99 --column ES=ignore"),
        ("VaR 97.5,ES", "1.96,2.34", "--column ES=es_97.5"),
        ("VaR 97.5,VaR 99,ES", "1.96,2.33,2.34", "--column ES=es_97.5"),
        ("VaR 97.5,VaR 99,ES", "-1.96,-2.33,-2.67", "--column ES=es_99"),
    ],
)
def test_the_level_proposed_for_an_es_fits_its_size(tmp_path, headers, row, advice):
    path = saved(tmp_path, f"date,pnl,{headers}\n2026-12-17,0.5,{row}\n2026-12-18,-1.5,{row}\n")
    assert refusal(path).endswith(f"Add {advice}")


@pytest.mark.parametrize(
    ("header", "role"),
    [
        *((each, "pnl") for each in ("Gain/Loss", "Gain (Loss)", "Gains et pertes", "Net (loss)")),
        *(
            (each, "loss")
            for each in ("Verlust", "Loss (Gain)", "(Gain)/Loss", "Trading loss (EUR)")
        ),
    ],
)
def test_a_header_of_gains_and_losses_is_not_taken_for_losses(tmp_path, header, role):
    path = saved(tmp_path, f"date,{header},var_99\n2026-12-17,0.5,2\n2026-12-18,-1.5,2\n")
    assert refusal(path).rstrip("'").endswith(f"{header}={role}")


def test_the_hint_for_a_level_counts_every_desk(tmp_path):
    rows = (
        f"2026-01-{day:02},{desk},{-3 if desk == 'B' and day < 4 else (-1) ** day},2\n"
        for day in range(1, 31)
        for desk in "AB"
    )
    assert "5.0% of the first 60 rows" in refusal(
        saved(tmp_path, "date,desk,pnl,VaR\n" + "".join(rows))
    )
