//! Positions in the runway's frame, and how a beacon sees them.
//!
//! The frame is the plane tangent to the WGS 84 ellipsoid at the threshold. It is not the ground,
//! which drops 7.8 m below it in 10 km.

use prmg_blocks::signal::Beacon;

use crate::{Result, Runway, Site};

const EQUATOR_RADIUS_M: f64 = 6_378_137.0;
const FLATTENING: f64 = 1.0 / 298.257_223_563;
const ECCENTRICITY_SQUARED: f64 = FLATTENING * (2.0 - FLATTENING);
const MEAN_RADIUS_M: f64 = 6_371_009.0;

/// A place, from the threshold.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Position {
    /// In the direction of landing, so negative on the approach.
    pub along_m: f64,
    /// To the right of the centre line, as the landing pilot sees it.
    pub right_m: f64,
    /// Above the tangent plane.
    pub up_m: f64,
}

impl Position {
    /// A place with these coordinates.
    pub fn new(along_m: f64, right_m: f64, up_m: f64) -> Self {
        Self { along_m, right_m, up_m }
    }

    /// How this place looks from a beacon's antenna, which faces the approach.
    pub fn seen_from(self, antenna: Position) -> Sight {
        let offset = self.plus(antenna, -1.0);
        let ground_range_m = offset.along_m.hypot(offset.right_m);
        Sight {
            azimuth_deg: offset.right_m.atan2(-offset.along_m).to_degrees(),
            elevation_deg: offset.up_m.atan2(ground_range_m).to_degrees(),
            range_m: ground_range_m.hypot(offset.up_m),
            ground_range_m,
        }
    }

    pub(crate) fn plus(self, other: Self, times: f64) -> Self {
        Self::new(
            self.along_m + times * other.along_m,
            self.right_m + times * other.right_m,
            self.up_m + times * other.up_m,
        )
    }

    /// Above the threshold's level, which curves away below the plane.
    pub(crate) fn height_m(self) -> f64 {
        self.up_m + (self.along_m.powi(2) + self.right_m.powi(2)) / (2.0 * MEAN_RADIUS_M)
    }
}

/// A place as a beacon sees it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Sight {
    /// From the direction of the approach; positive is the landing pilot's right.
    pub azimuth_deg: f64,
    /// Above the tangent plane.
    pub elevation_deg: f64,
    /// In a straight line.
    pub range_m: f64,
    /// In the tangent plane.
    pub ground_range_m: f64,
}

impl Site {
    /// Where a beacon stands: the middle of the localizer, or the foot of the glide mast.
    pub fn antenna(&self, beacon: Beacon) -> Result<Position> {
        let runway = &self.runway;
        let position = match beacon {
            Beacon::Localizer => (self.localizer.as_ref())
                .map(|localizer| Position::new(runway.length_m + localizer.beyond_end_m, 0.0, 0.0)),
            Beacon::Glide => self.glide.as_ref().map(|glide| {
                let up_m = glide.elevation_m.map_or(0.0, |foot_m| foot_m - runway.elevation_m);
                Position::new(glide.past_threshold_m, glide.offset_m, up_m)
            }),
        };
        position.ok_or_else(|| self.lacks(beacon))
    }

    /// The latitude and longitude in degrees, and the elevation above sea level, of a place.
    pub fn coordinates(&self, position: Position) -> (f64, f64, f64) {
        let place = Plane::of(&self.runway).place([position.along_m, position.right_m, position.up_m]);
        let elevation_m = place.height_m - self.runway.geoid_separation_m.unwrap_or(0.0);
        (place.latitude_deg, place.longitude_deg, elevation_m)
    }
}

/// A place on the globe, with its height above the ellipsoid.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Geodetic {
    pub latitude_deg: f64,
    pub longitude_deg: f64,
    pub height_m: f64,
}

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

    pub fn from_earth_centred([x, y, z]: [f64; 3]) -> Self {
        let from_axis_m = x.hypot(y);
        // Each step gains a factor of 150 or more.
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
pub(crate) struct Plane {
    origin: [f64; 3],
    axes: [[f64; 3]; 3],
}

impl Plane {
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

    /// Without a geoid separation, sea level stands in for the ellipsoid: an error of 2e-5 in scale at most.
    pub fn of(runway: &Runway) -> Self {
        let Runway { latitude_deg, longitude_deg, .. } = *runway;
        let height_m = runway.elevation_m + runway.geoid_separation_m.unwrap_or(0.0);
        Self::new(Geodetic { latitude_deg, longitude_deg, height_m }, runway.bearing_deg)
    }

    pub fn position(&self, place: Geodetic) -> Position {
        let point = place.earth_centred();
        let [along_m, right_m, up_m] =
            self.axes.map(|axis| (0..3).map(|i| axis[i] * (point[i] - self.origin[i])).sum());
        Position { along_m, right_m, up_m }
    }

    pub fn place(&self, local_m: [f64; 3]) -> Geodetic {
        let part =
            |i: usize| self.origin[i] + (0..3).map(|axis| self.axes[axis][i] * local_m[axis]).sum::<f64>();
        Geodetic::from_earth_centred([0, 1, 2].map(part))
    }
}

#[cfg(test)]
mod tests {
    use geographiclib_rs::{DirectGeodesic, Geodesic};

    use super::*;

    #[test]
    fn the_plane_agrees_with_geodesics_all_over_the_globe() {
        for (latitude_deg, longitude_deg) in [(47.3, 8.5), (-33.9, -70.8), (0.0, 179.99), (78.2, 15.5)] {
            let plane = Plane::new(Geodetic { latitude_deg, longitude_deg, height_m: 0.0 }, 274.0);
            let (lat, lon) = Geodesic::wgs84().direct(latitude_deg, longitude_deg, 274.0 + 170.0, 10e3);
            let position = plane.position(Geodetic { latitude_deg: lat, longitude_deg: lon, height_m: 0.0 });
            let sight = position.seen_from(Position::default());
            assert!((sight.azimuth_deg - 10.0).abs() < 1e-6, "{sight:?}");
            assert!((sight.range_m - 10e3).abs() < 0.01, "{sight:?}");
            assert!((position.up_m + 7.83).abs() < 0.03, "{position:?}");

            let back = plane.place([position.along_m, position.right_m, position.up_m]);
            assert!((back.latitude_deg - lat).abs() + (back.longitude_deg - lon).abs() < 1e-10, "{back:?}");
            assert!(back.height_m.abs() < 1e-6, "{back:?}");
        }
    }
}
