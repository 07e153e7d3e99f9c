import pytest

from bayesflex.data.reader import read_data


@pytest.fixture
def read(tmp_path):
    """Read files given as their content: bytes, text, or a list of lines."""

    def read_contents(*contents, **options):
        paths = [tmp_path / f"file{number}.csv" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            content = "\n".join(content) + "\n" if isinstance(content, list) else content
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(*paths, **options)

    return read_contents
