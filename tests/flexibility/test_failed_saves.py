"""A save that fails says why, and leaves the earlier file and nothing else."""

import pytest
from child_process import linux_only, result_in_child
from compatibility import kept_5

import bayesflex as bf
from bayesflex.data.atomic import write_text


@linux_only
def test_a_full_disk_and_an_interrupt_leave_the_earlier_file(tmp_path):
    script = """
        import resource, signal, h5netcdf
        from unittest import mock
        fit, path = bf.load(sys.argv[1]), sys.argv[2]

        class Interrupting:
            # Python drops what a finaliser raises, and h5py has many.
            def __del__(self):
                signal.raise_signal(signal.SIGINT)

        def create_group(*arguments, create=h5netcdf.File.create_group):
            Interrupting()
            return create(*arguments)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        with mock.patch.object(h5netcdf.File, "create_group", create_group):
            try:
                result = [fit.save(path)]
            except KeyboardInterrupt:
                result = [signal.getsignal(signal.SIGINT) is signal.default_int_handler]
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
        result.append(refusal(fit.save, path))
    """
    (path := tmp_path / "site.nc").write_bytes(b"earlier")
    interrupted, message = result_in_child(script, kept_5.FIT, path)
    assert interrupted is True
    assert message == f"Cannot write {path}: File too large. Choose another place."
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


@linux_only
def test_a_folder_that_cannot_be_entered_is_named(tmp_path):
    script = """
        fit, write = bf.load(sys.argv[1]), bf.data.atomic.write_text
        fleet, fit_fleet, population = bf.Fleet, bf.fit_fleet, bf.Population.load
        fit.save("site.nc")
        os.mkdir("locked", 0)
        os.chmod(".", 0o755)
        if os.getuid() == 0:
            # Permissions do not bind root.
            os.seteuid(65534)
        result = [refusal(call, "locked/site.nc") for call in (fit.save, bf.load, fleet, population)]
        result += [refusal(write, "locked/a.txt", ""), refusal(fleet, "locked")]
        result += [refusal(fit_fleet, source, "out") for source in ("locked", "locked/sites")]
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        messages = result_in_child(script, kept_5.FIT)
    (tmp_path / "locked").rmdir()
    assert [text for text in messages if not ("locked" in text and "Permission denied" in text)] == []


@linux_only
@pytest.mark.parametrize("name", ["a" * 255, "電" * 85])
def test_the_longest_name_that_the_system_takes_is_written(tmp_path, name):
    write_text(tmp_path / name, "whole")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["whole"]


@linux_only
def test_a_longer_name_is_refused(tmp_path):
    for call in (bf.load, lambda path: write_text(path, "")):
        with pytest.raises(bf.InputError, match="Give a shorter name"):
            call(tmp_path / ("a" * 256))
    assert list(tmp_path.iterdir()) == []
