/** The source of an application with REST, GraphQL, sockets, a microservice and the issuer. `MISTAKE` picks a boot error. */
export const FULL = `
import 'reflect-metadata';
import { ApolloDriver } from '@nestjs/apollo';
import { Controller, Get, Inject, Injectable, Module, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Field, GraphQLModule, ObjectType, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { MessagePattern, Transport } from '@nestjs/microservices';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { AnyOf, ApiKeyGuard, ApiKeyModule, CurrentUser, GatehouseModule, HmacGuard, JwtAuthModule, JwtGuard, RequireScope, routeReport } from 'nestjs-gatehouse';
import { IssuerModule, localStore } from 'nestjs-gatehouse/issuer';

const { MISTAKE, PORT, RPC_PORT, DATABASE_URL } = process.env;
/** The application's own names are kept, so that only Gatehouse's could differ. */
const Named = (value: string) => (type: object) => void Object.defineProperty(type, 'name', { value });
const Mistake = (name: string, decorator: any): any => (MISTAKE === name ? decorator : () => undefined);

@Named('WithField') class WithField extends JwtGuard { canActivate = () => false; }
@Named('Injecting') @Injectable() class Injecting extends JwtGuard {
  canActivate = () => false;
  constructor(@Inject('setting') readonly setting: string) { super(); }
}

@Controller('orders') @Named('Orders')
class Orders {
  @Get() @UseGuards(AnyOf(JwtGuard, ApiKeyGuard)) list(@CurrentUser('scheme') scheme: string) { return { scheme }; }
  @Get('admin') @UseGuards(JwtGuard) @RequireScope('admin') admin() { return {}; }
  @Get('other')
  @Mistake('no guard', RequireScope('admin'))
  @Mistake('no module', UseGuards(HmacGuard))
  @Mistake('field with injection', UseGuards(AnyOf(Injecting, ApiKeyGuard)))
  other() { return {}; }
  @MessagePattern('run') @UseGuards(JwtGuard) run() { return 'ran'; }
}

@ObjectType('Payslip') @Named('Payslip') @Mistake('object type', UseGuards(JwtGuard))
class Payslip { @Field(() => String) amount!: string; }

@Resolver(() => Payslip) @Named('Payslips')
class Payslips {
  @Query(() => Payslip) @UseGuards(JwtGuard) payslip() { return { amount: '5' }; }
  @ResolveField(() => String) @Mistake('field resolver', UseGuards(JwtGuard)) bonus() { return '1'; }
}

@WebSocketGateway() @UseGuards(JwtGuard) @Named('Chat')
class Chat {
  @SubscribeMessage('who') who(@CurrentUser('scheme') data: string) { return { event: 'reply', data }; }
  @SubscribeMessage('admin') @RequireScope('admin') admin() { return { event: 'reply', data: 'in' }; }
}

const imports = MISTAKE === 'users file' ? [localStore('users.json')] : [];
const names = { issuer: 'http://127.0.0.1', audience: 'api' };
@Module({
  imports: [
    GatehouseModule.forRoot({ messageHeaders: (data) => data.headers }),
    GraphQLModule.forRoot({ driver: ApolloDriver, autoSchemaFile: true, includeStacktraceInErrorResponses: false }),
    IssuerModule.forRoot({ jwt: names, database: DATABASE_URL, keySecret: '0123456789abcdef'.repeat(3), rest: true, graphqlServer: false, imports }),
    JwtAuthModule.forRoot(names),
    ApiKeyModule.forRoot({ keys: [{ key: 'a-key-of-sixteen-characters', sub: 'robot' }] }),
  ],
  controllers: [Orders],
  providers: [Payslips, Chat, { provide: 'setting', useValue: 'on' }],
})
class AppModule {}

async function main() {
  if (MISTAKE === 'field') AnyOf(WithField, ApiKeyGuard);
  const app = await NestFactory.create(AppModule, { logger: false, abortOnError: false });
  app.connectMicroservice({ transport: Transport.TCP, options: { host: '127.0.0.1', port: Number(RPC_PORT) } });
  await app.listen(Number(PORT), '127.0.0.1');
  await app.startAllMicroservices();
  const own = routeReport(app).filter(({ handler }) => /^(Orders|Payslips|Chat)/.test(handler));
  console.log('ready ' + JSON.stringify(own));
}
main().catch((error) => (console.log('failed ' + JSON.stringify(error.message)), process.exit(0)));
`;

/** An application that has none of the optional packages. */
export const REST_ONLY = `
import 'reflect-metadata';
import { Controller, Get, Module, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { JwtAuthModule, JwtGuard } from 'nestjs-gatehouse';

@Controller() @UseGuards(JwtGuard) class Orders { @Get() list() {} }
@Module({ imports: [JwtAuthModule.forRoot({ issuer: null, audience: null, secret: '0123456789abcdef'.repeat(3) })], controllers: [Orders] })
class AppModule {}

void NestFactory.create(AppModule, { logger: false }).then((app) => app.listen(Number(process.env.PORT), '127.0.0.1')).then(() => console.log('ready []'));
`;
