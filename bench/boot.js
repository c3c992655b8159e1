// What guarding every route adds to an application's start. Each start is a process of its own, which prints its times.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const SCOPE = 'things:read';
const [issuer, audience, secret] = ['https://issuer.example/', 'api', '0123456789abcdef'.repeat(3)];

/** Each loads its packages, and gives the root module's imports and the decorators of one route. */
const CONTENDERS = {
  'no guard': () => ({ decorators: () => [] }),
  'empty guard'({ SetMetadata, UseGuards }) {
    class Guard {
      canActivate = () => true;
    }
    return { decorators: () => [UseGuards(Guard), SetMetadata('scope', SCOPE)] };
  },
  async Passport({ SetMetadata, UseGuards }) {
    const { AuthGuard, PassportModule, PassportStrategy } = await import('@nestjs/passport');
    const { ExtractJwt, Strategy } = await import('passport-jwt');
    const jwtFromRequest = ExtractJwt.fromAuthHeaderAsBearerToken();
    new (PassportStrategy(Strategy))({ jwtFromRequest, secretOrKey: secret, issuer, audience });
    return {
      imports: [PassportModule],
      decorators: () => [UseGuards(AuthGuard('jwt')), SetMetadata('scope', SCOPE)],
    };
  },
  async JwtGuard({ UseGuards }) {
    const { JwtAuthModule, JwtGuard, RequireScope } = await import('nestjs-gatehouse');
    return {
      imports: [JwtAuthModule.forRoot({ issuer, audience, secret })],
      decorators: () => [UseGuards(JwtGuard), RequireScope(SCOPE)],
    };
  },
};

const SIZES = [
  { count: 50, routesEach: 10, names: Object.keys(CONTENDERS), rounds: 41 },
  { count: 500, routesEach: 10, names: ['no guard', 'empty guard', 'JwtGuard'], rounds: 15 },
  { count: 1, routesEach: 5000, names: ['no guard', 'JwtGuard'], rounds: 15 },
];

async function start(count, routesEach, contender) {
  const cpuMs = () => Object.values(process.cpuUsage()).reduce((user, system) => user + system) / 1000;
  await import('reflect-metadata');
  const common = await import('@nestjs/common');
  const { NestFactory } = await import('@nestjs/core');
  const { FastifyAdapter } = await import('@nestjs/platform-fastify');
  const before = cpuMs();
  const { imports, decorators } = await CONTENDERS[contender](common);
  const importMs = cpuMs() - before;

  const controllers = Array.from({ length: count }, (_item, number) => {
    class Things {}
    for (let index = 0; index < routesEach; index++) {
      const name = `handle${index}`;
      Things.prototype[name] = () => index;
      for (const decorate of [common.Get(name), ...decorators()])
        decorate(Things.prototype, name, Object.getOwnPropertyDescriptor(Things.prototype, name));
    }
    common.Controller(`things${number}`)(Things);
    return Things;
  });
  class AppModule {}
  common.Module({ imports, controllers })(AppModule);
  const app = await NestFactory.create(AppModule, new FastifyAdapter(), { logger: ['error'] });
  await app.listen(0, '127.0.0.1');
  console.log(JSON.stringify({ importMs, totalMs: cpuMs(), elapsedMs: performance.now() }));
  await app.close();
}

async function compare() {
  const { quantile } = await import('./http/compare.js');
  const { table } = await import('./http/report.js');
  const run = (...args) =>
    JSON.parse(execFileSync(process.execPath, [fileURLToPath(import.meta.url), ...args]));
  const rows = SIZES.flatMap(({ count, routesEach, names, rounds: length }) => {
    const rounds = Array.from({ length }, () => names.map((name) => run(count, routesEach, name)));
    const median = (figure) => quantile(rounds.map(figure), 0.5);
    return names.map((name, index) => [
      `${count} × ${routesEach}`,
      name,
      median((round) => round[index].totalMs).toFixed(0),
      median((round) => round[index].importMs).toFixed(0),
      median((round) => round[index].totalMs / round[0].totalMs).toFixed(2),
      median((round) => round[index].elapsedMs).toFixed(0),
      median((round) => round[index].elapsedMs / round[0].elapsedMs).toFixed(2),
    ]);
  });
  console.log(
    table(
      [
        'Controllers × routes',
        'Contender',
        'CPU ms',
        'Of that, the import',
        'Times no guard',
        'Elapsed ms',
        'Times no guard',
      ],
      rows,
    ),
  );
}

const [count, routesEach, contender] = process.argv.slice(2);
await (contender ? start(Number(count), Number(routesEach), contender) : compare());
