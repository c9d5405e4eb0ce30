import pytest


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Write text as a file, and give its path."""
    folder = tmp_path_factory.mktemp("files")

    def save(text, encoding="utf-8", name="file.txt"):
        (folder / name).unlink(missing_ok=True)  # Overwriting a file would wait for the disk.
        (folder / name).write_bytes(text.encode(encoding))
        return folder / name

    return save


@pytest.fixture(params=["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def resaved(request, saved):
    """Write text as a Windows editor would, with a comment that is not ASCII."""
    return lambda text: saved(
        "# Prüfstand\r\n" + "".join(f" {line}\t\r\n" for line in text.splitlines()), request.param
    )
