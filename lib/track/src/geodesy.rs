//! Conversions between geodetic, earth-centred (ECEF) and local tangent-plane coordinates, on WGS 84.

const EQUATOR_RADIUS_M: f64 = 6_378_137.0;
const FLATTENING: f64 = 1.0 / 298.257_223_563;
const ECCENTRICITY_SQUARED: f64 = FLATTENING * (2.0 - FLATTENING);

/// A place on the globe, with its height above the ellipsoid.
#[derive(Clone, Copy, Debug)]
pub struct Geodetic {
    /// Positive to the north.
    pub latitude_deg: f64,
    /// Positive to the east.
    pub longitude_deg: f64,
    /// Above the ellipsoid.
    pub height_m: f64,
}

/// The prime vertical radius of curvature, N: along the ellipsoid's normal, from its surface to its axis.
fn normal_radius_m(sin_latitude: f64) -> f64 {
    EQUATOR_RADIUS_M / (1.0 - ECCENTRICITY_SQUARED * sin_latitude.powi(2)).sqrt()
}

impl Geodetic {
    fn earth_centred(self) -> [f64; 3] {
        let (sin_lat, cos_lat) = self.latitude_deg.to_radians().sin_cos();
        let (sin_lon, cos_lon) = self.longitude_deg.to_radians().sin_cos();
        let normal_m = normal_radius_m(sin_lat);
        let from_axis_m = (normal_m + self.height_m) * cos_lat;
        let north_m = (normal_m * (1.0 - ECCENTRICITY_SQUARED) + self.height_m) * sin_lat;
        [from_axis_m * cos_lon, from_axis_m * sin_lon, north_m]
    }

    /// The place at ECEF coordinates in metres.
    pub(crate) fn from_earth_centred([x, y, z]: [f64; 3]) -> Self {
        let from_axis_m = x.hypot(y);
        // The normal meets the axis e²·N·sin φ below the centre, which gives a fixed-point iteration for
        // the latitude φ. Each step shrinks the error by about e², which is 1/150.
        let latitude = (0..7).fold(z.atan2(from_axis_m), |latitude, _| {
            (z + ECCENTRICITY_SQUARED * normal_radius_m(latitude.sin()) * latitude.sin()).atan2(from_axis_m)
        });
        let (sin_lat, cos_lat) = latitude.sin_cos();
        Self {
            latitude_deg: latitude.to_degrees(),
            longitude_deg: y.atan2(x).to_degrees(),
            height_m: from_axis_m * cos_lat + z * sin_lat
                - EQUATOR_RADIUS_M.powi(2) / normal_radius_m(sin_lat),
        }
    }
}

/// A tangent plane, with axes ahead, right and up.
#[derive(Clone, Copy, Debug)]
pub struct Plane {
    origin: [f64; 3],
    axes: [[f64; 3]; 3],
}

impl Plane {
    /// The plane through `origin`, in which ahead is `bearing_deg` clockwise from true north.
    pub fn new(origin: Geodetic, bearing_deg: f64) -> Self {
        let (sin_lat, cos_lat) = origin.latitude_deg.to_radians().sin_cos();
        let (sin_lon, cos_lon) = origin.longitude_deg.to_radians().sin_cos();
        let (sin, cos) = bearing_deg.to_radians().sin_cos();
        let east = [-sin_lon, cos_lon, 0.0];
        let north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat];
        let ahead = [0, 1, 2].map(|i| cos * north[i] + sin * east[i]);
        let right = [0, 1, 2].map(|i| cos * east[i] - sin * north[i]);
        let up = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat];
        Self { origin: origin.earth_centred(), axes: [ahead, right, up] }
    }

    /// Metres ahead, right and up from the origin.
    pub fn local_m(&self, place: Geodetic) -> [f64; 3] {
        let point = place.earth_centred();
        self.axes.map(|axis| (0..3).map(|i| axis[i] * (point[i] - self.origin[i])).sum())
    }

    /// The inverse of [`Self::local_m`].
    pub fn place(&self, local_m: [f64; 3]) -> Geodetic {
        let part =
            |i: usize| self.origin[i] + (0..3).map(|axis| self.axes[axis][i] * local_m[axis]).sum::<f64>();
        Geodetic::from_earth_centred([0, 1, 2].map(part))
    }
}
