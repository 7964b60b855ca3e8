"""`init`: what it takes each column for, and that `fit` takes its draft as it is."""

import numpy as np
import pandas as pd
import pytest
from portfolios import policies, steps, with_claims

import bareme
from support import call


@pytest.fixture(scope="module")
def table():
    found = policies(3_000)
    return with_claims(found, 0.3 * steps(found))[["id", "years", "age", "make", "n", "cost"]]


@pytest.fixture(scope="module")
def claims(table):
    found = table.loc[table.index.repeat(table.n)]
    return pd.DataFrame({"id": found.id, "amount": (found.cost / found.n).round(2)})


def roles(draft, table="policies"):
    return {use.column: use.role for use in draft.columns if use.table == table}


def setting(draft, key):
    lines = (line.partition(":") for line in draft.source.split("experience {")[1].splitlines())
    return next(value.strip() for name, _, value in lines if name.strip() == key)


def test_french_files_go_from_init_to_premiums_in_two_commands(table, claims, tmp_path):
    random = np.random.default_rng(1)
    starts = pd.to_datetime(np.where(table.id % 2, "2023-01-20", "2024-01-20"))
    french = pd.DataFrame(
        {
            "N° police": [f"P{number:06}" for number in table.id // 2],
            "Date d'effet": starts.strftime("%d/%m/%Y"),
            "Date de fin": (starts + pd.Timedelta(days=364)).strftime("%d/%m/%Y"),
            "Date de naissance": (starts - pd.to_timedelta(table.age.values * 366, "D")).strftime(
                "%d/%m/%Y"
            ),
            "Marque": table.make.where(table.id % 50 > 0),
            "Sexe": random.choice(["H", "F"], len(table)),
            "Code postal": random.choice(["01000", "75001", "13002"], len(table)),
            "Nb sinistres antérieurs": random.poisson(0.2, len(table)),
            "Prime TTC": random.gamma(9, 40, len(table)).round(2),
            "Nom du client": [f"Client {number}" for number in table.id // 2],
        }
    )
    sinistres = pd.DataFrame(
        {
            "N° sinistre": np.arange(len(claims)) + 500_000,
            "N° police": french["N° police"].to_numpy()[claims.id],
            "Date de survenance": (starts[claims.id] + pd.Timedelta(days=40)).strftime("%d/%m/%Y"),
            "Coût total": claims.amount.to_numpy(),
        }
    )
    for name, each in (("contrats.csv", french), ("sinistres.csv", sinistres)):
        each.to_csv(tmp_path / name, sep=";", decimal=",", index=False, encoding="cp1252")
    data = [tmp_path / "contrats.csv", "--claims", tmp_path / "sinistres.csv"]
    said = call("init", *data, "--loss-ratio", "65%", "-o", tmp_path / "draft.tariff")
    assert said.returncode == 0 and "an existing premium" in said.stdout
    assert (
        call("fit", tmp_path / "draft.tariff", *data, "-o", tmp_path / "new.tariff").returncode == 0
    )

    tariff = bareme.load(tmp_path / "new.tariff")
    assert tariff.protected == ("Sexe",)
    assert [x.keys[0] for x in tariff.by_name["severity"].factors] == [
        "date_de_naissance_years",
        "Marque",
        "code_postal",
        "nb_sinistres_anterieurs",
    ]
    premiums = bareme.rate(tariff, tmp_path / "contrats.csv").premium.astype(float)
    assert premiums.sum() * 0.65 == pytest.approx(claims.amount.sum(), rel=1e-4)


@pytest.mark.parametrize(
    "headers",
    [
        ("policy_id", "exposure", "numclaims", "claimcst0"),
        ("NUM_CONTRAT", "Durée", "NBSIN", "CHARGE"),
        ("Contract No", "Earned Years", "Claim Count", "Total Incurred"),
        ("idpol", "expo", "nombre_de_sinistres", "montant_sinistres"),
        # These say nothing, so their values must.
        ("a", "b", "c", "d"),
    ],
)
def test_measures_are_found_under_many_headers(table, headers):
    renamed = table.rename(columns=dict(zip(["id", "years", "n", "cost"], headers, strict=True)))
    expected = dict(zip(headers, ["key", "exposure", "count", "cost"], strict=True))
    assert roles(bareme.draft(renamed)) == expected | {"age": "factor", "make": "factor"}


def test_outcomes_identifiers_and_premiums_are_no_factors(table):
    more = table.rename(columns={"n": "claim_count", "cost": "claim_cost"}).assign(
        clm=(table.n > 0) * 1,
        x9=np.where(table.n > 0, "glass", "none"),
        row=table.id + 7,
        gross_premium=table.age * 9.5,
        prime_assistance=np.where(table.id % 2, 25, 0),
        year=2020 + table.id % 3,
        country="FR",
        log_weight=np.log(table.years),
        female=table.id % 2,
        b1=(table.id % 40 == 0) * 1,
        b2=(table.id % 40 == 0) * (table.id + 0.5),
        vehicle_cost=table.age * 300 + table.id % 7,
        prior_claims=table.id % 3,
        licence_years=table.age - 18,
        pay_freq=np.where(table.id % 2, "monthly", "yearly"),
    )
    found = [column for column, role in roles(bareme.draft(more)).items() if role == "factor"]
    assert found == ["age", "make", "vehicle_cost", "prior_claims", "licence_years", "pay_freq"]


def test_a_key_of_two_columns_and_a_year(table, claims):
    def keyed(rows):
        ids = rows.id.to_numpy()
        return rows.assign(client=ids // 6, vehicle=ids // 2 % 3, Year=2022 + ids % 2).drop(
            columns="id"
        )

    draft = bareme.draft(keyed(table).drop(columns="cost"), claims=keyed(claims))
    assert [setting(draft, x) for x in ("policy", "period")] == ["client, vehicle", "Year"]
    assert roles(draft)["n"] == "left out"


def test_a_key_may_have_another_header_among_the_claims(table, claims):
    own, theirs = table.drop(columns=["n", "cost"]), claims.rename(columns={"id": "policy_ref"})
    fit = bareme.fit(bareme.draft(own, claims=theirs).tariff, own, claims=theirs)
    assert fit.statistics.reconciliation[0].modelled == pytest.approx(claims.amount.sum(), rel=1e-5)


@pytest.mark.parametrize(
    ("change", "flag", "answer"),
    [
        (
            lambda x: x.assign(expo_1=x.years, expo_2=x.years / 2),
            "--exposure",
            {"exposure": "expo_1"},
        ),
        (lambda x: x.assign(nb_claims_a=x.n, nb_claims_b=x.n // 2), "--count", {"count": "n"}),
        (lambda x: x.assign(cost_net=x.cost * 0.9), "--cost", {"cost": "cost"}),
        (lambda x: x.drop(columns="cost"), "--count", {"count": "N"}),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(table, change, flag, answer):
    with pytest.raises(bareme.DataError, match=flag):
        bareme.draft(change(table))
    found = roles(bareme.draft(change(table), **answer))
    assert [x for x in found if found[x] == "factor"] == ["age", "make"]


def test_with_no_cost_there_is_a_frequency_alone(table):
    counts = table.drop(columns=["cost", "years"]).rename(columns={"n": "claims"})
    draft = bareme.draft(counts, leave_out="make")
    assert "severity" not in draft.tariff.by_name and "make" not in draft.tariff.by_name
    assert any("--exposure" in each for each in draft.remarks)
    rated = bareme.rate(bareme.fit(draft.tariff, counts).tariff, counts, show=["frequency"])
    assert rated.frequency.sum() == pytest.approx(counts.claims.sum(), rel=1e-5)


@pytest.mark.parametrize("header", ["bonus", "x"])
def test_a_coefficient_is_not_taken_for_an_exposure(table, header):
    coefficient = np.clip(0.5 + table.n / 10 + table.id % 30 / 100, 0.5, 1)
    draft = bareme.draft(table.drop(columns="years").assign(**{header: coefficient}))
    assert roles(draft)[header] == "factor" and setting(draft, "exposure") == "1"


def test_days_empty_cells_and_mean_costs(table):
    odd = table.assign(
        years=(table.years * 365).round().where(table.id > 0), cost=table.cost / table.n
    )
    odd = odd.rename(columns={"years": "exposure_days", "cost": "cout_moyen", "n": "nb_sin"})
    draft = bareme.draft(odd)
    assert [setting(draft, x) for x in ("exposure", "cost")] == [
        "exposure_days / 365",
        "cout_moyen * nb_sin",
    ]
    total = bareme.fit(draft.tariff, odd).statistics.reconciliation[0]
    assert total.modelled == pytest.approx(table.cost[1:].sum(), rel=1e-5)


def test_places_with_coordinates_are_zoned(table):
    town = table.id % 40
    placed = table.assign(
        commune=town + 75_000, longitude=town * 0.13, latitude=45 + town % 7 * 0.3
    )
    assert "factor commune zoned by longitude, latitude" in bareme.draft(placed).source


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"exposure": "yeras"}, "did you mean"),
        ({"cost": "make"}, "numbers alone"),
        ({"loss_ratio": "70"}, "70%"),
        ({"cost": "cost", "mean_cost": "cost"}, "cannot go together"),
        ({"tables": {}}, "cannot go with"),
    ],
)
def test_wrong_flags_are_refused(table, arguments, message):
    with pytest.raises(bareme.BaremeError, match=message):
        bareme.draft(table, **arguments)


def test_a_stray_cell_among_numbers_is_an_error_but_a_code_is_a_text(table, tmp_path):
    odd = table.astype({"age": str}).assign(departement=(table.id % 19 + 10).astype(str))
    odd.loc[5, ["age", "departement"]] = "4O", "2A"
    odd.to_csv(tmp_path / "p.csv", index=False)
    with pytest.raises(bareme.DataError, match='row 7, column "age"'):
        bareme.draft(tmp_path / "p.csv")
    assert "departement grouped" in bareme.draft(tmp_path / "p.csv", leave_out="age").source


def test_explore_needs_no_tariff(table):
    found = bareme.explore(table.rename(columns={"make": "Car make"}), by="car make").tables
    by_make = found["by_car_make"]
    assert by_make.exposure.sum() == pytest.approx(table.years.sum())
    assert by_make.claims.sum() == table.n.sum() and "columns_policies" in found


@pytest.mark.parametrize(
    "own, other, role",
    [
        ("liability_cost", "theft_cost", "left out"),
        ("Montant RC", "Montant vol", "left out"),
        ("Montant RC", "Charge incendie", "left out"),
        ("Montant RC", "Montant assuré", "factor"),
        ("Charge RC", "Charge utile", "factor"),
        ("cost", "cost_new", "factor"),
        ("cost", "prior_cost", "factor"),
    ],
)
def test_the_cost_of_another_cover_is_no_factor(table, own, other, role):
    amounts = np.random.default_rng(2).gamma(2, 500, len(table)).round(-1)
    given = table.rename(columns={"cost": own}).assign(**{other: amounts})
    assert roles(bareme.draft(given, cost=own, count="n"))[other] == role


def test_a_french_note_of_a_draft_has_the_headers_and_no_english_name(table):
    given = table.rename(columns={"age": "Âge de l'assuré"})
    given["Région {x}"] = np.random.default_rng(3).choice(["Est", "Ouest"], len(table))
    fitted = bareme.fit(bareme.draft(given).tariff, given).tariff
    text = " ".join(str(bareme.document(fitted, lang="fr")).split())
    for words in ("Fréquence : facteur par âge de l'assuré", "Coût moyen", "Prime pure"):
        assert words in text
    assert not {"Frequency", "Severity", "Large", "Pure"} & set(text.split())
    # A dropped factor is said to be so, and has no table.
    assert "« Région {x} » : le coefficient vaut 1" in text
    assert "facteur par région" not in text


def test_init_speaks_french(table, tmp_path):
    table.drop(columns="cost").to_csv(file := tmp_path / "contrats.csv", index=False)
    done = call("init", file, "--count", "n", "--lang", "fr", "-o", tmp_path / "a.tariff")
    assert "Rôle attribué à chaque colonne" in done.stdout
    assert not {"Wrote", "warning:", "column"} & set(done.stderr.split())
    assert "--cost" in done.stderr
