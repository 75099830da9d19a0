import hashlib
import os
import pickle
import socket
from pathlib import Path

import pytest

from daskbt.errors import InputError
from daskbt.storage import s3
from daskbt.storage.location import Location
from daskbt.storage.transfers import write_new_files


def test_files_are_written_read_listed_and_deleted(folder):
    (folder / "a/b/one").write_bytes(b"old")
    (folder / "a/b/one").write_bytes(b"0123456789")
    (folder / "a/two").create_bytes(b"")
    (folder / "ab").write_bytes(b"neighbour")
    one = folder / "a/b/one"
    assert one.read_bytes() == b"0123456789"
    assert [one.read_bytes(0, 2), one.read_bytes(3, 5)] == [b"01", b"34"]
    assert [one.read_bytes(8), one.read_bytes(-3)] == [b"89", b"789"]
    assert one.sha256() == hashlib.sha256(b"0123456789").hexdigest()
    assert (folder / "a").list() == ["b", "two"]
    assert [file[:2] for file in (folder / "a").files()] == [("b/one", 10), ("two", 0)]
    assert (folder / "a").exists()
    assert not (folder / "a").is_file()
    (folder / "a").delete_tree()
    (folder / "a").delete_tree()
    assert folder.list() == ["ab"]
    with pytest.raises(FileNotFoundError, match="a/b/one"):
        one.read_bytes()


@pytest.mark.parametrize("name", ["P&L 18.12 (final).csv", "Zürich 100%", "a%2Fb", "[x]#1?~"])
def test_a_name_stays_as_it_is(folder, name):
    (folder / name / name).write_bytes(b"x")
    assert folder.list() == (folder / name).list() == [name]
    assert [file.name for file in (folder / name).files()] == [name]
    assert (folder / name / name).read_bytes() == b"x"
    (folder / name).delete_tree()
    assert folder.list() == []


def test_creation_never_replaces(folder):
    (folder / "record").create_bytes(b"first")
    with pytest.raises(FileExistsError):
        (folder / "record").create_bytes(b"second")
    assert (folder / "record").read_bytes() == b"first"
    assert folder.list() == ["record"]


def test_a_file_and_its_new_folders_are_flushed_to_disk(tmp_path, monkeypatch):
    flushed = []
    monkeypatch.setattr(os, "fsync", lambda file: flushed.append(os.fstat(file).st_ino))
    Location.of(tmp_path / "new/file").create_bytes(b"x")
    paths = (tmp_path, tmp_path / "new/file", tmp_path / "new")
    assert flushed == [path.stat().st_ino for path in paths]


def test_many_new_files_and_their_folders_are_flushed_too(tmp_path, monkeypatch):
    flushed = set()
    monkeypatch.setattr(os, "fsync", lambda file: flushed.add(os.fstat(file).st_ino))
    files = {f"{number % 3}/c.{number}": bytes([number]) for number in range(20)}
    write_new_files(Location.of(tmp_path / "new"), files)
    assert {name: (tmp_path / "new" / name).read_bytes() for name in files} == files
    assert flushed == {path.stat().st_ino for path in (tmp_path, *tmp_path.rglob("*"))}


def test_local_paths_become_absolute(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert Location.of("a/../b/").path == Location.of(f"file://{tmp_path}/b").path == tmp_path / "b"
    assert Location.of("~/b").path == Path.home() / "b"


@pytest.mark.parametrize("address", ["", "gs://b/k", "s3://", "s3://b//k", "s3://me:hush@b/k"])
def test_bad_addresses_are_refused_without_repeating_a_secret(address):
    with pytest.raises(InputError) as refusal:
        Location.of(address)
    assert "hush" not in str(refusal.value)


def test_no_credential_travels_to_the_workers(bucket):
    (bucket / "file").write_bytes(b"x")
    sent = pickle.dumps((bucket, bucket.zarr_store()))
    assert b"dummy" not in sent
    assert (pickle.loads(sent)[0] / "file").read_bytes() == b"x"


@pytest.mark.parametrize("switch", ["true", ""])
def test_without_credentials_nothing_is_asked(bucket, s3_server, monkeypatch, switch):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", switch)
    with pytest.raises(PermissionError, match=r"no S3 credentials. Set AWS_ACCESS_KEY_ID"):
        bucket.list()
    assert s3_server.requests == []


def test_a_missing_bucket_is_not_taken_for_an_empty_folder(bucket):
    with pytest.raises(OSError, match="s3://absent/store: S3 answered NoSuchBucket"):
        Location.of("s3://absent/store").exists()


def test_denied_access_is_not_taken_for_a_missing_file(bucket, s3_server):
    def deny(request, respond):
        respond("403 Forbidden", [])
        return []

    s3_server.answer = deny
    with pytest.raises(PermissionError, match=f"{bucket}/file: access is denied"):
        (bucket / "file").is_file()


def test_a_silent_server_is_given_up_on(bucket, monkeypatch):
    monkeypatch.setattr(s3, "SILENCE_SECONDS", 0.2)
    monkeypatch.setattr(s3, "RETRY_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(OSError, match=r"/file: S3 failed \(.*\). Check AWS_ENDPOINT_URL"):
            (bucket / "file").read_bytes()


@pytest.mark.parametrize("conflicts", [2, 100])
def test_a_conflict_is_not_taken_for_an_existing_file(bucket, s3_server, monkeypatch, conflicts):
    def conflict(request, respond):
        puts = sum(method == "PUT" for method, _ in s3_server.requests)
        if request["REQUEST_METHOD"] != "PUT" or puts > conflicts:
            return s3_server.s3(request, respond)
        respond("409 Conflict", [])
        return [b"<Error><Code>ConditionalRequestConflict</Code></Error>"]

    monkeypatch.setattr(s3, "_FIRST_PAUSE_SECONDS", 0)
    s3_server.answer = conflict
    if conflicts == 2:
        (bucket / "record").create_bytes(b"ours")
        assert (bucket / "record").read_bytes() == b"ours"
    else:
        with pytest.raises(OSError, match="another write to it is under way"):
            (bucket / "record").create_bytes(b"ours")
