import numpy as np
import pytest
from pyproj import Transformer

from tracking_core.geodesy import Plane
from tracking_core.site import Origin

BORDERS = {"utm": (66.6, 18.0), "equator": (0.0, 32.0), "date line": (-16.8, 180.0)}


@pytest.mark.parametrize("origin", BORDERS.values(), ids=BORDERS)
def test_the_plane_is_east_north_up_across_any_border(origin):
    x, y = np.random.default_rng(0).uniform(-7000, 7000, (2, 50))
    plane = Plane(Origin(*origin))
    latitude, longitude = plane.to_wgs84(x, y)
    tangent = Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84 "
        f"+step +proj=topocentric +ellps=WGS84 +lat_0={origin[0]} +lon_0={origin[1]}"
    )
    east, north, _ = tangent.transform(longitude, latitude, np.zeros(50))
    assert np.hypot(east - x, north - y).max() < 0.01
    assert np.abs(longitude).max() <= 180
    np.testing.assert_allclose(plane.to_map(latitude, longitude), [x, y], atol=1e-6)


def test_a_fix_on_the_far_side_of_the_earth_is_far_away():
    x, y = Plane(Origin(66.6, 18.0)).to_map(-60.0, -150.0)
    assert isinstance(x, float)
    assert 1.8e7 < np.hypot(x, y) < 2.01e7
