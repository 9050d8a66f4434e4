// Run by OfficialSdkTest. The SDK does not validate replies, so their fields are asserted here.
const assert = require('node:assert/strict');

const [sdk, baseURL, apiToken, zone_id, account_id] = process.argv.slice(2);
// Given no address, the SDK would call the real service.
assert.match(baseURL, /^http:\/\/127\.0\.0\.1:/);
const { Cloudflare } = require(sdk);
const connect = (apiToken) => new Cloudflare({ baseURL, apiToken, maxRetries: 0 });
const client = connect(apiToken);

async function all(pages) {
  const items = [];
  for await (const item of pages) items.push(item);
  return items;
}

const refused = (call, status, code) =>
  assert.rejects(call, (error) => error.status === status && error.errors[0].code === code);

async function checkRecords() {
  const records = client.dns.records;
  const web = { name: 'web.example.org', ttl: 60, comment: 'ours: web' };
  const address = (last) => ({ zone_id, ...web, type: 'A', content: `192.0.2.${last}` });
  const alias = { ...web, type: 'CNAME', content: 'eu.example.org' };

  const { id } = await records.create(address(1));
  assert.match(id, /^[0-9a-f]{32}$/);
  await records.create(address(2));
  await records.create(address(3));
  await refused(records.create(address(1)), 400, 81058);
  await refused(records.create({ zone_id, ...alias }), 400, 81053);
  await refused(records.create({ ...address(4), comment: 'x'.repeat(101) }), 400, 9313);
  assert.equal((await all(records.list({ zone_id, name: { exact: web.name } }))).length, 3);
  assert.deepEqual(await all(records.list({ zone_id, comment: { startswith: 'theirs' } })), []);

  await records.update(id, address(9));
  assert.equal((await records.get(id, { zone_id })).content, '192.0.2.9');
  assert.equal((await records.edit(id, { zone_id, proxied: true })).ttl, 1);
  assert.deepEqual(await records.delete(id, { zone_id }), { id });
  await refused(records.delete(id, { zone_id }), 404, 81044);

  const rest = await all(records.list({ zone_id, comment: { startswith: 'ours: ' } }));
  const deletes = rest.map(({ id }) => ({ id }));
  await refused(records.batch({ zone_id, deletes: deletes.slice(1), posts: [alias] }), 400, 81053);
  const swapped = await records.batch({ zone_id, deletes, posts: [alias] });
  assert.deepEqual([swapped.deletes.length, swapped.posts[0].type], [2, 'CNAME']);
  await refused(records.create(address(1)), 400, 81054);
}

async function checkTunnels() {
  const tunnels = client.zeroTrust.tunnels.cloudflared;
  const account = { account_id };
  const create = (name) => tunnels.create({ account_id, name, config_src: 'cloudflare' });
  const ours = () => all(tunnels.list({ account_id, include_prefix: 'ours-', is_deleted: false }));

  const { id, status } = await create('ours-1');
  assert.equal(status, 'inactive');
  await refused(create('ours-1'), 409, 1013);
  for (const name of ['ours-2', 'ours-3', 'theirs']) await create(name);
  assert.equal((await ours()).length, 3);
  assert.equal((await all(tunnels.list({ account_id, name: 'ours-1' })))[0].id, id);

  const configure = (ingress) =>
    tunnels.configurations.update(id, { account_id, config: { ingress } });
  const rules = [
    { hostname: 'web.example.org', service: 'http://localhost:3000' },
    { service: 'http_status:404' },
  ];
  await refused(configure(rules.slice(0, 1)), 400, 1056);
  assert.equal((await configure(rules)).version, 1);
  assert.deepEqual((await tunnels.configurations.get(id, account)).config.ingress, rules);

  const tunnel_secret = Buffer.alloc(32, 7).toString('base64');
  await tunnels.edit(id, { account_id, tunnel_secret });
  const token = JSON.parse(Buffer.from(await tunnels.token.get(id, account), 'base64'));
  assert.deepEqual(token, { a: account_id, t: id, s: tunnel_secret });

  await tunnels.connections.delete(id, account);
  await tunnels.delete(id, account);
  assert.ok((await tunnels.get(id, account)).deleted_at);
  assert.equal((await ours()).length, 2);
}

async function main() {
  assert.equal((await client.user.tokens.verify()).status, 'active');
  await refused(connect('wrong').dns.records.list({ zone_id }), 403, 10000);
  // The test has the stand-in throttle this one route.
  await assert.rejects(
    client.get(`/zones/${zone_id}/dns_records/usage`),
    (error) => error.status === 429 && error.headers.get('retry-after') === '2',
  );
  await checkRecords();
  await checkTunnels();
}

main();
