import { ApplicationRefusal, Refusal } from './refusal.js';

it("knows another copy's refusals, each by its class", async () => {
  jest.resetModules();
  const copy = await import('./refusal.js');
  class Own extends Refusal {}
  const notFound = { getStatus: () => 404, getResponse() {} };
  const classesOf = (value) => [Refusal, ApplicationRefusal, Own].filter((type) => value instanceof type);
  expect(copy.Refusal).not.toBe(Refusal);
  expect(
    [
      new copy.Refusal('x'),
      copy.ApplicationRefusal.from(notFound, 'it'),
      new Own('x'),
      new Error(),
      null,
      'x',
    ].map(classesOf),
  ).toEqual([[Refusal], [Refusal, ApplicationRefusal], [Refusal, Own], [], [], []]);
});
