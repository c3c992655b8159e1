import { Injectable } from '@nestjs/common';
import { IssuerEvents } from 'nestjs-gatehouse/issuer';

/** Writes each of the issuer's events to standard output, as one line of JSON. */
@Injectable()
export class EventLog {
  constructor(events: IssuerEvents) {
    events.subscribe((event) => console.log(JSON.stringify(event)));
  }
}
