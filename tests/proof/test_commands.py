import ast
import json
import shutil
import stat
import subprocess
import sys
from pathlib import Path

from tallystick import offline
from tallystick.proof import make_checkpoint
from tests.support.books import change_amount, exported, rewrite


def test_an_audit_from_the_command_line(cli, db, ids, tmp_path, target_url):
    key, checkpoint, export, proof, archive = (tmp_path / name for name in ("k", "c", "e.gz", "p", "a"))
    env = {"TALLYSTICK_SIGNING_KEY": key, "TALLYSTICK_PUBLIC_KEY": f"{key}.pub"}
    cli("keygen", key, check=True)
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    checkpoint.write_text(cli("checkpoint", env=env, check=True).stdout)
    cli("archive", archive, env=env, check=True)
    cli("export", "--sign", "-o", export, env=env, check=True)
    cli("prove", ids["t4"], "--against", checkpoint, "-o", proof, env=env, check=True)
    everything = ("--against", checkpoint, "--since", checkpoint, "--archive", archive, "--format", "json")
    assert json.loads(cli("verify", *everything, env=env, check=True).stdout) == []

    no_database = {**env, "TALLYSTICK_DATABASE_URL": ""}
    cli("verify", "--export", export, "--public-key", f"{key}.pub", env=no_database, check=True)
    assert "104 USD" in cli("verify", "--proof", proof, env=no_database, check=True).stdout
    assert not (tmp_path / "embedded").exists()
    piped = cli("export", check=True).stdout
    cli(
        "restore",
        "-",
        "--against",
        checkpoint,
        "--database-url",
        target_url,
        input=piped,
        env=env,
        check=True,
    )

    rewrite(db, change_amount(ids["t4"], 4000))
    caught = cli("verify", *everything, env=env)
    assert caught.returncode == 1
    named = {f["check_name"] for f in json.loads(caught.stdout) if f["transaction_id"] == ids["t4"]}
    assert named == {"checkpoint_row", "archive_row"}


def test_verify_exits_1_on_a_finding_and_trusts_no_key_it_was_not_given(cli, ledger, db, ids, key, tmp_path):
    checkpoint = tmp_path / "checkpoint"
    checkpoint.write_text(make_checkpoint(ledger, key).dumps())
    assert cli("verify", check=True).stdout == "No findings.\n"
    assert "--public-key" in cli("verify", "--against", checkpoint).stderr
    mistaken = cli("verify", "--export", checkpoint)
    assert (mistaken.returncode, "Traceback" in mistaken.stderr) == (1, False)

    rewrite(db, change_amount(ids["t4"], 4000), recompute=False)
    found = cli("verify", "--format", "csv")
    assert found.returncode == 1
    assert f",{ids['t4']}," in found.stdout


def test_an_output_replaces_no_key_and_not_the_checkpoint_being_proved(cli, ledger, ids, key, tmp_path):
    (tmp_path / "checkpoint").write_text(make_checkpoint(ledger, key).dumps())
    before = {name: (tmp_path / name).read_bytes() for name in ("key", "key.pub", "checkpoint")}
    for command in (
        "checkpoint --signing-key key -o key",
        "export -o key.pub",
        f"prove {ids['t4']} --against checkpoint --public-key key.pub -o ./checkpoint",
    ):
        assert cli(*command.split(), cwd=tmp_path).returncode == 2
    assert {name: (tmp_path / name).read_bytes() for name in before} == before
    renewal = "checkpoint --signing-key key --previous checkpoint -o checkpoint"
    cli(*renewal.split(), cwd=tmp_path, check=True)


def test_the_offline_verifier_runs_as_a_folder_of_its_own(ledger, ids, key, tmp_path):
    folder = shutil.copytree(Path(offline.__file__).parent, tmp_path / "offline")
    nodes = [node for path in folder.glob("*.py") for node in ast.walk(ast.parse(path.read_text()))]
    imported = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    imported += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    assert {name.split(".")[0] for name in imported} - sys.stdlib_module_names == {"cryptography"}

    (tmp_path / "checkpoint").write_text(make_checkpoint(ledger, key).dumps())
    (tmp_path / "export").write_bytes(exported(ledger))
    command = "-m offline export export --against checkpoint --public-key key.pub"
    done = subprocess.run([sys.executable, *command.split()], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "no findings" in done.stderr) == (0, True)
    as_script = subprocess.run([sys.executable, folder], capture_output=True, text=True)
    assert (as_script.returncode, as_script.stderr.endswith("python -m offline\n")) == (1, True)
