//! When a run must stop.

use std::time::Duration;

use contango_protocol::settings::parse_duration;
use jiff::civil::Time;
use jiff::{Timestamp, ZonedDateTime};

/// Timers stand still while a machine sleeps, so the wall clock is read at least this often.
const CLOCK_CHECK: Duration = Duration::from_secs(5);

/// Reads a time of day, which means its next occurrence; a timestamp; or a duration from `now`.
pub fn parse(text: &str, now: &ZonedDateTime) -> Option<Timestamp> {
    if let Ok(time) = Time::strptime("%H:%M", text).or_else(|_| Time::strptime("%H:%M:%S", text)) {
        return [now.date(), now.date().tomorrow().ok()?]
            .into_iter()
            .filter_map(|date| now.time_zone().to_timestamp(date.to_datetime(time)).ok())
            .find(|deadline| *deadline > now.timestamp());
    }
    let after = |duration| now.timestamp().checked_add(duration).ok();
    text.parse().ok().or_else(|| parse_duration(text).filter(|_| !text.contains(':')).and_then(after))
}

/// Never ends without a deadline.
pub async fn passed(deadline: Option<Timestamp>) {
    let Some(deadline) = deadline else { return std::future::pending().await };
    while let Ok(left) = Duration::try_from(deadline.duration_since(Timestamp::now())) {
        tokio::time::sleep(left.min(CLOCK_CHECK)).await;
    }
}

#[cfg(test)]
mod tests {
    use jiff::tz::TimeZone;

    use super::*;

    #[test]
    fn deadlines_are_read_in_local_time_across_a_clock_change() {
        let new_york = TimeZone::posix("EST5EDT,M3.2.0,M11.1.0").unwrap();
        let evening = "2027-03-14T03:00:00Z".parse::<Timestamp>().unwrap().to_zoned_datetime(new_york);
        let read = |text| parse(text, &evening).map(|deadline| deadline.to_string());
        assert_eq!(read("23:15").unwrap(), "2027-03-14T04:15:00Z");
        assert_eq!(read("06:30").unwrap(), "2027-03-14T10:30:00Z");
        assert_eq!(read("1h30m").unwrap(), "2027-03-14T04:30:00Z");
        assert_eq!(read("90").unwrap(), "2027-03-14T03:01:30Z");
        assert_eq!(read("2027-03-15T06:30:00+01:00").unwrap(), "2027-03-15T05:30:00Z");
        for nonsense in ["", "soon", "-5m", "25:00", "25:00:00", "1e99", "NaN"] {
            assert_eq!(read(nonsense), None, "{nonsense}");
        }
    }
}
