"""The workbench's guard, its files and its jobs, over real HTTP."""

import time

import pytest
from servers import opened

from support import HEADER, call

TEXT = HEADER + "## Prime fixée.\npremium = 100\n"


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    top = tmp_path_factory.mktemp("bench")
    (top / "inside").mkdir()
    (top / "outside.tariff").write_text(TEXT, "utf-8")
    (top / "outside.csv").write_text("a\n1\n")
    with opened(top / "inside") as client:
        yield client


def test_only_the_users_own_page_is_let_in(bench):
    own = f"127.0.0.1:{bench.port}"
    assert bench("/api/folder", Origin=f"http://{own}")[0] == 200
    assert bench(f"/?token={bench.token}", Cookie="")[0] == 200
    refused = [
        *(
            bench(path, Cookie="")
            for path in ("/", "/api/folder", "/static/page.js", "/?token=%C3%A9")
        ),
        bench("/api/folder", Host=f"elsewhere.invalid:{bench.port}"),
        bench("/api/folder", Origin="http://127.0.0.1:1"),
        bench("/api/folder", Origin="null"),
        bench("/api/folder", **{"Sec-Fetch-Site": "same-site"}),
    ]
    assert {status for status, _ in refused} == {403}


@pytest.mark.parametrize(
    "name",
    [
        "../outside",
        "..\\outside",
        "{top}/outside",
        "C:outside",
        ".git/a",
        "NUL",
        "link",
        "up/outside",
    ],
)
def test_nothing_outside_the_folder_is_read_or_written(bench, name):
    top = bench.folder.parent
    links = {"link.tariff": "outside.tariff", "link.csv": "outside.csv", "up": ""}
    for link, target in links.items():
        if not (bench.folder / link).is_symlink():
            try:
                (bench.folder / link).symlink_to(top / target)
            except OSError:
                pytest.skip("needs the right to make links")
    name = name.format(top=top.as_posix())
    answers = [
        bench(f"/api/file?path={name}.tariff"),
        bench("/api/file", {"path": f"{name}.tariff", "text": "x", "stamp": None}),
        bench("/api/analysis", {"path": f"{name}.tariff", "text": TEXT}),
        bench(f"/api/upload?path={name}.csv&replace=true", b"x"),
    ]
    assert {status for status, _ in answers} == {422}
    assert (top / "outside.csv").read_text() == "a\n1\n"
    listed = bench("/api/folder")[1]
    assert [x for x in listed["tariffs"] + listed["tables"] if x.startswith(("link", "up"))] == []


def test_a_save_keeps_the_encoding_and_never_overwrites_unasked(bench):
    path, windows = bench.folder / "a.tariff", TEXT.replace("\n", "\r\n")
    path.write_bytes(windows.encode("cp1252"))
    file = bench("/api/file?path=a.tariff")[1]
    edit = {"path": "a.tariff", "text": TEXT.replace("100", "200"), "stamp": file["stamp"]}
    assert (file["text"], bench("/api/file", edit)[0]) == (TEXT, 200)
    for stamp in (file["stamp"], None):
        assert bench("/api/file", edit | {"text": "", "stamp": stamp})[0] == 409
    assert path.read_bytes() == windows.replace("100", "200").encode("cp1252")
    assert [bench("/api/upload?path=a.csv", b"1")[0] for _ in range(2)] == [200, 409]
    assert bench("/api/upload?path=a.py", b"1")[0] == 422


def test_places_count_as_a_browser_does(bench):
    text = TEXT + 'decline "🚗" when nothing\n'
    [problem] = bench("/api/analysis", {"path": "b.tariff", "text": text})[1]["problems"]
    assert (
        text.encode("utf-16-le")[2 * problem["start"] : 2 * problem["end"]].decode("utf-16-le")
        == "nothing"
    )


def test_a_job_can_be_cancelled_and_the_next_one_runs(bench):
    key = bench("/api/jobs", {"kind": "demo"})[1]["key"]
    assert bench(f"/api/jobs/{key}/cancel", {})[1] == {"status": "cancelled"}
    order = {"kind": "premiums", "path": "b.tariff", "text": TEXT}
    key = bench("/api/jobs", order | {"tables": {"policies": "../outside.csv"}})[1]["key"]
    while (state := bench(f"/api/jobs/{key}")[1])["status"] == "running":
        time.sleep(0.1)
    assert "cannot be the name of a file of this folder" in state["errors"][0]["message"]
    assert not (bench.folder / "demo").exists()


def test_what_is_no_folder_is_refused():
    assert call("open", "absent", "--no-browser").returncode == 1
