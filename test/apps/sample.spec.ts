import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { ClientCredentialsProvider } from '@modelcontextprotocol/sdk/client/auth-extensions.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { signRequest } from 'nestjs-gatehouse/client';
import { createClient } from 'graphql-ws';
import { chromium } from 'playwright-core';
import WebSocket from 'ws';
import { ALICE, postForm, signedBundle } from '../skills/fixtures.js';
import { signWebhook } from 'nestjs-gatehouse/testing';
import { ADAPTERS } from '../support/app.js';
import { forTest } from '../support/cleanup.js';
import { send } from '../support/http.js';
import { startBuiltApp } from '../support/processes.js';
import { describeWithChromium, findProgram } from '../support/programs.js';
import { clientCredentials, startIssuerApp, UNREADABLE_BODIES } from './fixtures.js';

let issuer, worker;
beforeAll(async () => {
  issuer = await startIssuerApp();
  worker = await issuer.addClient('worker', 'tool:write');
});
afterAll(() => issuer.stop());

describe.each(ADAPTERS)('the sample app on %s', (HTTP_ADAPTER) => {
  let sample;
  const call = (path, request) => send(sample.url + path, request);
  beforeAll(async () => (sample = await startBuiltApp('sample', { HTTP_ADAPTER, OAUTH_ISSUER: issuer.url })));
  afterAll(() => sample.stop());

  it('prints its routes, none of them unprotected', () => {
    expect(sample.output()).toMatch(
      /^POST \/protected\/tools +protected +JwtGuard +@RequireScope\('tool:write'\)$/m,
    );
    expect(sample.output()).not.toContain('UNPROTECTED');
  });

  it('takes the demo API key, and no other', async () => {
    const ping = async (key) => (await call('/keys/ping', { headers: { 'x-api-key': key } })).body;
    expect((await ping('demo_public-sample-key')).user.sub).toBe('demo-robot');
    expect((await ping('demo_other')).code).toBe('invalid_api_key');
  });

  it('takes a GitHub delivery with the demo secret, and no other', async () => {
    const delivery = { provider: 'github', body: { action: 'opened' }, eventType: 'issues' };
    const deliver = async (secret) =>
      (await call('/webhooks/github', signWebhook({ ...delivery, secret }))).body;
    expect(await deliver('demo-webhook-secret')).toMatchObject({
      user: { eventType: 'issues' },
      action: 'opened',
    });
    expect((await deliver('other')).code).toBe('invalid_signature');
  });

  it('opens its routes to a minted token, by scope', async () => {
    const [plain, scoped] = [await issuer.mint(), await issuer.mint({ sub: 'bob', scope: 'tool:write' })];
    expect((await call('/health')).status).toBe(200);
    expect(await call('/protected/ping', { token: plain })).toMatchObject({
      status: 200,
      body: { user: { sub: 'alice' } },
    });
    expect(await call('/protected/tools', { token: scoped, json: {} })).toMatchObject({
      status: 200,
      body: { user: { sub: 'bob' } },
    });
    expect((await call('/protected/tools', { token: plain, json: {} })).body.code).toBe('insufficient_scope');
    const preview = async (json) => (await call('/notes/preview', { token: plain, json })).body;
    expect(await preview({ text: 'Hello' })).toEqual({
      owner: 'alice',
      text: 'Hello',
      visibility: 'private',
    });
    for (const json of [{}, [], { text: 7 }, { text: 'a', visibility: 'all' }, { text: 'a', owner: 'bob' }])
      expect(await preview(json)).toMatchObject({ statusCode: 400, code: 'invalid_input' });
    for (const path of ['/protected/tools', '/bound/transfer', '/skills', '/mcp', '/notes/preview']) {
      expect((await call(path, { method: 'POST' })).body.code).toBe('missing_token');
    }
  });

  it('answers me and ticks over GraphQL', async () => {
    const token = await issuer.mint({ sub: 'alice', scope: 'a b' });
    const json = { query: '{ me { sub scopes } }' };
    expect((await call('/graphql', { token, json })).body).toEqual({
      data: { me: { sub: 'alice', scopes: ['a', 'b'] } },
    });
    expect((await call('/graphql', { json })).body.errors[0].extensions).toEqual({
      code: 'UNAUTHENTICATED',
      reason: 'missing_token',
    });
    const url = `${sample.url.replace('http', 'ws')}/graphql`;
    const client = createClient({
      url,
      webSocketImpl: WebSocket,
      connectionParams: { Authorization: `Bearer ${token}` },
    });
    await forTest({ close: () => client.dispose() });
    expect((await client.iterate({ query: 'subscription { ticks }' }).next()).value).toEqual({
      data: { ticks: expect.any(Number) },
    });
  });

  it("takes oauth4webapi's DPoP token from the issuer, but not as a Bearer token", async () => {
    const { token, type, get } = await clientCredentials(issuer.url, worker, { dpop: true });
    expect([type, (await (await get(`${sample.url}/dpop/ping`)).json()).user.sub]).toEqual([
      'dpop',
      'worker',
    ]);
    expect((await call('/protected/ping', { token })).body.code).toBe('invalid_dpop_proof');
  });

  it("lets the MCP SDK's client find the issuer from a 401, get a token and call a tool", async () => {
    const authProvider = new ClientCredentialsProvider({
      clientId: 'worker',
      clientSecret: worker.client_secret,
      expectedIssuer: issuer.url,
      scope: 'tool:write',
    });
    const client = await forTest(new Client({ name: 'test', version: '1' }));
    await client.connect(new StreamableHTTPClientTransport(new URL(`${sample.url}/mcp`), { authProvider }));
    const { content } = await client.callTool({ name: 'whoami' });
    expect(JSON.parse(content[0].text)).toEqual({ sub: 'worker', scopes: ['tool:write'] });
  });

  it('answers a bad MCP message with a client error', async () => {
    const request = {
      token: await issuer.mint(),
      headers: { accept: 'application/json, text/event-stream' },
    };
    for (const more of [{ json: { nonsense: 1 } }, { method: 'POST' }, { method: 'GET' }]) {
      expect([400, 405, 415]).toContain((await call('/mcp', { ...request, ...more })).status);
    }
  });

  it('verifies an uploaded skill, for a caller with a token', async () => {
    const bundle = Buffer.alloc(3 * 2 ** 20, 'skill');
    const { text } = await signedBundle({ content: bundle });
    const headers = { authorization: `Bearer ${await issuer.mint()}` };
    const upload = (form) => postForm(`${sample.url}/skills`, form, headers);
    for (const signature of [Buffer.from(text), text]) {
      expect(await upload({ bundle, signature })).toMatchObject({
        status: 200,
        body: { tier: 'unknown_publisher', signerDid: ALICE.did },
      });
    }
    const changed = { bundle: Buffer.from('changed'), signature: text };
    expect(await upload(changed)).toMatchObject({ status: 422, body: { code: 'invalid_skill' } });
    expect((await postForm(`${sample.url}/skills`, changed)).body.code).toBe('missing_token');
  });

  it.each(UNREADABLE_BODIES)('gives a code for %s', async (_, request, statusCode, code) => {
    for (const path of ['/protected/tools', '/graphql', '/skills', '/hmac/echo']) {
      expect((await call(path, request)).body).toEqual({
        statusCode,
        code,
        message: expect.not.stringContaining('hunter2'),
      });
    }
  });

  it('gives a code for an unknown route, and for a body too deep to echo', async () => {
    expect((await call('/nowhere')).body.code).toBe('not_found');
    const account = { format: 'whoAreYou', apiKey: '90ijUhj88uY', secretKey: 'ppKJHnmm09Iu564ghfB=' };
    const signed = await signRequest({ method: 'POST', url: `${sample.url}/hmac/echo` }, account);
    const body = '['.repeat(40_000) + ']'.repeat(40_000);
    expect(
      await call('/hmac/echo', { body, headers: { ...signed, 'content-type': 'application/json' } }),
    ).toMatchObject({ status: 400, body: { code: 'malformed_body' } });
  });

  describeWithChromium('in a browser', () => {
    it('authorises on /docs and calls a protected route', async () => {
      const args = [
        '--disable-background-networking',
        '--disable-component-update',
        '--disable-sync',
        '--disable-quic',
      ];
      const browser = await forTest(chromium.launch({ executablePath: findProgram('chromium'), args }));
      const page = await browser.newPage({ viewport: { width: 1200, height: 1400 } });
      await page.goto(`${sample.url}/docs`);
      await page.locator('.auth-wrapper button.authorize').click();
      const bearer = page.locator('.auth-container', { hasText: '(http, Bearer)' });
      await bearer.locator('input').fill(await issuer.mint({ sub: 'browser-user', scope: 'tool:write' }));
      await bearer.locator('button.authorize').click();
      await bearer.locator('button.btn-done').click();
      const operation = page.locator('.opblock', { hasText: '/protected/tools' });
      await operation.locator('.opblock-summary-control').click();
      await operation.locator('.try-out__btn').click();
      await operation.locator('.execute').click();
      const reply = await operation.locator('.live-responses-table .response').innerText();
      if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT, fullPage: true });
      expect(reply).toMatch(/^200[^]*"sub": "browser-user"/);
    });
  });
});
