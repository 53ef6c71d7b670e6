"""PNG, JPEG, WebP, PGM/PPM and NPY, and conversion between formats."""

import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import ExifTags, Image, ImageCms, PngImagePlugin

ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
SUFFIXES = [".png", ".jpg", ".webp", ".tif"]


@pytest.fixture
def photograph(tmp_path, noisy):
    def save(suffix):
        exif = Image.Exif()
        exif[ExifTags.Base.Orientation] = 3
        exif[ExifTags.Base.Model] = "Box camera"
        exif[ExifTags.IFD.Exif] = {ExifTags.Base.ISOSpeedRatings: 6400}
        exif[ExifTags.IFD.GPSInfo] = {ExifTags.GPS.GPSAltitude: 12.5}
        path = tmp_path / f"photo{suffix}"
        picture = Image.fromarray(noisy((24, 32, 3)))
        picture.save(path, exif=exif.tobytes(), icc_profile=ICC, dpi=(254, 127))
        return path

    return save


@pytest.mark.parametrize("source", SUFFIXES)
@pytest.mark.parametrize("target", SUFFIXES)
def test_a_photograph_keeps_its_metadata(photograph, run, source, target):
    result = run(photograph(source), f"clean{target}")
    assert ("converted" in result.message) == (source != target)
    assert b"napari-nlh" in result.output.read_bytes()
    with Image.open(result.output) as picture:
        assert picture.format == Image.registered_extensions()[target]
        assert (picture.size, picture.mode) == ((32, 24), "RGB")
        assert picture.info["icc_profile"] == ICC
        if ".webp" not in (source, target):
            assert picture.info["dpi"] == pytest.approx((254, 127))
        exif = picture.getexif()
        assert (exif[ExifTags.Base.Orientation], exif[ExifTags.Base.Model]) == (3, "Box camera")
        assert exif.get_ifd(ExifTags.IFD.Exif) == {ExifTags.Base.ISOSpeedRatings: 6400}
        assert exif.get_ifd(ExifTags.IFD.GPSInfo) == {ExifTags.GPS.GPSAltitude: 12.5}


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".ppm"])
def test_a_file_cut_anywhere_is_refused(photograph, refusal, suffix):
    path = photograph(suffix)
    data = path.read_bytes()
    for length in [*range(0, len(data) - 20, len(data) // 15), len(data) - 20]:
        path.write_bytes(data[:length])
        assert "truncated or damaged" in refusal(path, strength=0), length


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
@pytest.mark.parametrize("samples", [1, 2, 3, 4])
def test_png_keeps_depth_and_alpha(tmp_path, noisy, run, expected, dtype, samples):
    pixels = noisy((24, 32, samples), dtype, np.iinfo(dtype).max)
    imagecodecs.imwrite(tmp_path / "a.png", pixels)
    result = np.atleast_3d(imagecodecs.imread(run(tmp_path / "a.png").output))
    colors = 1 if samples < 3 else 3
    wanted = expected(pixels[..., :colors], channel_axis=-1)
    assert_array_equal(result, np.dstack([wanted, pixels[..., colors:]]), strict=True)


def test_a_png_palette_is_denoised_as_colours(tmp_path, noisy, run, expected):
    picture = Image.fromarray(noisy((24, 32, 3))).quantize(64)
    text = PngImagePlugin.PngInfo()
    text.add_itxt("Title", "Zellkörper 細胞")
    text.add_text("Software", "Paint")
    picture.save(tmp_path / "a.png", pnginfo=text)
    result = run(tmp_path / "a.png")
    assert "palette" in result.message
    with Image.open(result.output) as clean:
        assert_array_equal(clean, expected(np.array(picture.convert("RGB")), channel_axis=-1))
        assert (clean.text["Title"], clean.text["Software"]) == ("Zellkörper 細胞", "Paint")


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.pbm"])
def test_one_bit_is_refused(tmp_path, refusal, name):
    Image.new("1", (9, 9)).save(tmp_path / name)
    assert "1-bit" in refusal(tmp_path / name)


@pytest.mark.parametrize("name", ["a.png", "a.webp"])
def test_an_animation_is_refused(tmp_path, noisy, refusal, name):
    first, second = map(Image.fromarray, noisy((2, 9, 9, 3)))
    first.save(tmp_path / name, save_all=True, append_images=[second])
    assert "animated" in refusal(tmp_path / name)


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
@pytest.mark.parametrize("encoding", [{"quality": 60}, {"quality": 93, "subsampling": 0}], ids=str)
def test_jpeg_is_encoded_like_its_input_or_as_asked(tmp_path, noisy, run, mode, encoding):
    path = tmp_path / "a.jpg"
    Image.fromarray(noisy((96, 128, 3))).convert(mode).save(path, comment="mine", **encoding)
    output = run(path, strength=0).output
    assert output.stat().st_size == pytest.approx(path.stat().st_size, rel=0.05, abs=200)
    with Image.open(path) as before, Image.open(output) as after:
        assert (after.mode, after.layer) == (mode, before.layer)
        assert after.quantization == before.quantization
        assert ("COM", b"mine") in after.applist
        assert np.std(np.array(after, float) - np.array(before)) < 1.5
    small, large = (run(path, quality=quality).output.stat().st_size for quality in (20, 100))
    assert 2 * small < large


def test_the_video_of_a_motion_photo_is_kept_or_missed_aloud(tmp_path, noisy, run):
    path, video = tmp_path / "a.jpg", b"\0\0\0\x18ftypmp42\xff\xd9" + bytes(range(256))
    Image.fromarray(noisy((24, 32, 3))).save(path, progressive=True, comment=b"\xff\xd9")
    path.write_bytes(path.read_bytes() + video)
    assert run(path).output.read_bytes().endswith(b"\xff\xd9" + video)
    assert f"{len(video)} bytes after the picture" in run(path, "a.png").message


@pytest.mark.parametrize("shape", [(24, 31), (24, 31, 3)])
def test_bmp_stays_bmp(tmp_path, noisy, run, expected, shape):
    Image.fromarray(pixels := noisy(shape)).save(tmp_path / "a.bmp", dpi=(300, 300))
    with Image.open(run(tmp_path / "a.bmp").output) as picture:
        assert (picture.format, round(picture.info["dpi"][0])) == ("BMP", 300)
        assert_array_equal(picture, expected(pixels, channel_axis=2 if len(shape) > 2 else None))


def test_bmp_keeps_its_alpha(tmp_path, noisy, run):
    imagecodecs.imwrite(tmp_path / "a.bmp", pixels := noisy((24, 31, 4)))
    with Image.open(run(tmp_path / "a.bmp").output) as picture:
        assert_array_equal(picture.getchannel("A"), pixels[..., 3])


def test_further_images_of_a_jpeg_are_reported(tmp_path, noisy, run):
    first, second = map(Image.fromarray, noisy((2, 16, 16, 3)))
    first.save(tmp_path / "a.jpg", "MPO", save_all=True, append_images=[second])
    result = run(tmp_path / "a.jpg")
    assert "left out" in result.message
    with Image.open(result.output) as picture:
        assert picture.format == "JPEG"


def test_lossless_webp_stays_lossless(tmp_path, noisy, run):
    pixels = noisy((24, 32, 4))
    pixels[:5, :, 3] = 0
    Image.fromarray(pixels).save(tmp_path / "a.webp", lossless=True, exact=True)
    assert_array_equal(imagecodecs.imread(run(tmp_path / "a.webp", strength=0).output), pixels)


def test_a_misnamed_file_is_read_by_its_content(tmp_path, noisy, run):
    Image.fromarray(noisy((16, 16))).save(tmp_path / "a.jpg", "PNG")
    result = run(tmp_path / "a.jpg")
    assert "the file is PNG" in result.message
    assert result.output.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "data",
    [
        b"P5\n# mine\n3 2\n1023\n" + struct.pack(">6H", 10, 1, 2, 3, 1000, 1023),
        b"P5\r\n# mine\r\n3 2\r\n1023\r\n" + struct.pack(">6H", 10, 1, 2, 3, 1000, 1023),
        b"P2 3 # mine\n2\t1023\r\n10 1 2\r\n3 1000 1023",
    ],
)
def test_pgm_keeps_its_values_maximum_and_comments(tmp_path, run, data):
    (tmp_path / "a.pgm").write_bytes(data)
    copy = run(tmp_path / "a.pgm", strength=0).output
    assert copy.read_bytes().startswith(data[:2] + b"\n# mine\n")
    assert b"\n3 2\n1023\n" in copy.read_bytes()
    values = np.load(run(copy, "a.npy", strength=0).output)
    assert values.tolist() == [[10, 1, 2], [3, 1000, 1023]]


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i2", "i8", "u8", "f2", ">f4", "f8"])
def test_npy_comes_back_identical_at_strength_zero(tmp_path, noisy, run, dtype):
    array = np.asfortranarray(noisy((5, 12, 14), dtype))
    array[0, 0, 0] = np.nan if array.dtype.kind == "f" else np.iinfo(dtype).max - 1
    np.save(tmp_path / "a.npy", array)
    assert_array_equal(np.load(run(tmp_path / "a.npy", strength=0).output), array, strict=True)


def test_axes_are_guessed_aloud_or_given(tmp_path, noisy, run, refusal, expected):
    path, array = tmp_path / "a.npy", noisy((2, 3, 20, 24), "float32")
    np.save(path, array)
    result = run(path)
    assert "2 x 3 x 20 x 24 was read as a stack" in result.message
    assert_array_equal(np.load(result.output), expected(array))
    result = run(path, axes="ctyx")
    assert (result.message, len(result.sigma)) == ("", 2)
    assert_array_equal(np.load(result.output), expected(array, channel_axis=0))
    assert "one letter for each axis" in refusal(path, axes="ZYX")


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (np.zeros(5), "not an image"),
        (np.zeros(()), "not an image"),
        (np.zeros((0, 5)), "not an image"),
        (np.zeros((5, 5), complex), "complex128"),
        (np.zeros((5, 5), bool), "bool"),
        (np.zeros((5, 5), object), "Python objects"),
        (np.zeros((5, 5), "f4,f4"), "cannot be denoised"),
    ],
)
def test_arrays_that_are_no_images_are_refused(tmp_path, refusal, array, words):
    np.save(tmp_path / "a.npy", array)
    assert words in refusal(tmp_path / "a.npy")


def test_another_dtype_keeps_the_units_and_tells_what_is_lost(tmp_path, noisy, run, refusal):
    array = noisy((24, 32), "uint16", 600)
    imagecodecs.imwrite(tmp_path / "a.png", array)
    exact = tifffile.imread(run(tmp_path / "a.png", "a.tif", dtype="float32").output)
    assert exact.dtype == np.float32
    assert exact.mean() == pytest.approx(array.mean(), rel=0.01)
    assert (exact != exact.round()).any()
    result = run(tmp_path / "a.png", dtype="uint8", strength=0)
    assert f"{(array > 255).sum()} values did not fit uint8" in result.message
    assert "name a .tif output" in refusal(tmp_path / "a.png", dtype="float32")
    assert "name a .tif output" in refusal(tmp_path / "a.png", "a.jpg")


def test_a_conversion_that_would_lose_pixels_is_refused(tmp_path, noisy, refusal):
    tifffile.imwrite(tmp_path / "stack.tif", noisy((5, 9, 9)))
    assert "cannot hold" in refusal(tmp_path / "stack.tif", "a.png")
    tifffile.imwrite(tmp_path / "dyes.tif", noisy((2, 9, 9)), imagej=True)
    assert "cannot hold" in refusal(tmp_path / "dyes.tif", "a.png")
    tifffile.imwrite(tmp_path / "negative.tif", noisy((9, 9)), photometric="miniswhite")
    assert "0 as white" in refusal(tmp_path / "negative.tif", "a.png")
    imagecodecs.imwrite(tmp_path / "alpha.png", noisy((9, 9, 4)))
    assert "alpha" in refusal(tmp_path / "alpha.png", "a.jpg")


def declare(path, side):
    """Write a small file whose header claims `side` x `side` pixels."""
    if path.suffix == ".npy":
        with path.open("wb") as file:
            header = {"descr": "<u2", "fortran_order": False, "shape": (side, side)}
            np.lib.format.write_array_header_1_0(file, header)
    elif path.suffix == ".pgm":
        path.write_bytes(b"P5 %d %d 255\n0000" % (side, side))
    elif path.suffix == ".tif":
        tifffile.imwrite(path, np.zeros((8, 8), "u1"), compression="zlib", metadata=None)
        with tifffile.TiffFile(path, mode="r+") as tiff:
            for name in ("ImageWidth", "ImageLength"):
                tiff.pages[0].tags[name].overwrite(side)
    else:
        Image.new("L", (8, 8)).save(path)
        data = bytearray(path.read_bytes())
        if path.suffix == ".png":
            data[16:24] = struct.pack(">II", side, side)
            data[29:33] = zlib.crc32(data[12:29]).to_bytes(4)
        else:
            struct.pack_into(">HH", data, data.index(b"\xff\xc0") + 5, side, side)
        path.write_bytes(data)
    return path


@pytest.mark.parametrize("suffix", [".npy", ".pgm", ".tif", ".png", ".jpg"])
def test_a_header_that_declares_too_much_is_refused(tmp_path, refusal, suffix):
    path = declare(tmp_path / f"a{suffix}", 20000)
    assert "raise --max-gigapixels" in refusal(path, max_gigapixels=0.3)
    assert "truncated or damaged" in refusal(path)
    if suffix != ".jpg":
        assert "over the limit of 1000" in refusal(declare(path, 2_000_000))
