// Times as the site's own clock shows them; the browser's zone never matters.
// An instant is a number of seconds since 1970.

export const HOUR = 3600;
export const DAY = 24 * HOUR;

export const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

export const instant = (iso) => Date.parse(iso) / 1000;

export class SiteClock {
  constructor(timeZone) {
    this.timeZone = timeZone;
    this.fields = new Intl.DateTimeFormat("en-US", {
      timeZone, hourCycle: "h23",
      year: "numeric", month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit",
    });
    this.weekdays = new Intl.DateTimeFormat("en-GB", { timeZone, weekday: "short" });
    this.dates = new Intl.DateTimeFormat("en-GB", { timeZone, day: "numeric", month: "short" });
  }

  /** As a datetime-local field holds it: 2026-03-29T07:00. */
  toField(at) {
    const parts = this.fields.formatToParts(at * 1000).map(({ type, value }) => [type, value]);
    const { year, month, day, hour, minute } = Object.fromEntries(parts);
    return `${year}-${month}-${day}T${hour}:${minute}`;
  }

  fromField(text) {
    const wall = instant(`${text}Z`);
    const offset = (at) => instant(`${this.toField(at)}Z`) - at;
    // The first offset may belong to the other side of a clock change.
    return wall - offset(wall - offset(wall));
  }

  time = (at) => this.toField(at).slice(-5);

  weekday = (at) => this.weekdays.format(at * 1000);

  /** The next of the ready times by weekday, for a field; without any, eight hours ahead. */
  nextReady(times, now) {
    const today = instant(`${this.toField(now).slice(0, 10)}T00:00Z`);
    for (let ahead = 0; times && ahead <= DAYS.length; ahead += 1) {
      const date = new Date((today + ahead * DAY) * 1000);
      const time = times[DAYS.at(date.getUTCDay() - 1)];
      const text = `${date.toISOString().slice(0, 10)}T${time}`;
      if (time && this.fromField(text) > now + 60) return text;
    }
    return this.toField(Math.ceil(now / HOUR + 8) * HOUR);
  }

  /** The time, with as much of the date as it takes to tell it from today's. */
  near(at, now) {
    if (this.toField(at).slice(0, 10) === this.toField(now).slice(0, 10)) return this.time(at);
    const day = Math.abs(at - now) < 6 * DAY ? this.weekday(at) : this.dates.format(at * 1000);
    return `${day} ${this.time(at)}`;
  }
}
