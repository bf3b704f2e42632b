CREATE TABLE IF NOT EXISTS "token_action" (
  key TEXT COLLATE "C" NOT NULL PRIMARY KEY,
  format BIGINT NOT NULL,
  prefix TEXT NOT NULL,
  handle TEXT NOT NULL,
  tries BIGINT CHECK (tries >= 0), -- NULL: unlimited
  created_at BIGINT NOT NULL, -- times are milliseconds since 1970
  expires_at BIGINT,
  consumed_at BIGINT,
  revoked_at BIGINT,
  retention BIGINT NOT NULL,
  forget_at BIGINT,
  scope TEXT,
  purpose TEXT,
  subject TEXT,
  resource TEXT,
  rank BIGINT,
  payload TEXT NOT NULL
);

CREATE INDEX IF NOT EXISTS "token_action_forget" ON "token_action" (prefix, forget_at)
  WHERE forget_at IS NOT NULL;

CREATE INDEX IF NOT EXISTS "token_action_subject" ON "token_action" (subject, scope, COALESCE(expires_at, 9007199254740991), key)
  WHERE subject IS NOT NULL AND revoked_at IS NULL;

CREATE INDEX IF NOT EXISTS "token_action_resource" ON "token_action" (resource, scope, COALESCE(expires_at, 9007199254740991), key)
  WHERE resource IS NOT NULL AND revoked_at IS NULL;

CREATE INDEX IF NOT EXISTS "token_action_pair" ON "token_action" (subject, resource, scope, COALESCE(expires_at, 9007199254740991), key)
  WHERE subject IS NOT NULL AND resource IS NOT NULL AND revoked_at IS NULL;

CREATE TABLE IF NOT EXISTS "token_action_actors" (
  key TEXT COLLATE "C" NOT NULL REFERENCES "token_action" ON DELETE CASCADE,
  actor TEXT NOT NULL,
  receipt TEXT, -- of a spend that a rollback could undo
  PRIMARY KEY (key, actor)
);

CREATE TABLE IF NOT EXISTS "token_action_schema" (version BIGINT NOT NULL PRIMARY KEY);

INSERT INTO "token_action_schema" SELECT 1 WHERE NOT EXISTS (SELECT 1 FROM "token_action_schema");

INSERT INTO token_action VALUES ('token-action:#zOsmP7OosCb-wEUugVZG1ocMRHDz_TTPWXSC5FO4DMM', '1', 'token-action', 'adany94emt10001d', NULL, '1798761600000', NULL, NULL, NULL, '86400000', NULL, NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:hashed/#7uhgFROyflSb7xOWcri7LiQQbP9ikzEvBp6MfXVDmeM', '1', 'token-action', 'adany94emt10001e', '1', '1798761600000', '1798765200000', NULL, NULL, '86400000', '1798851600000', NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:#15Yv3uWVNLt1ph6uE00NXb5-JH2aOx9HIrvkKrl3lPg/#XgTRg6yxUS6oCzULaGYmyxAlUsb-4dQBrWXyzBp8pro', '1', 'token-action', 'adany94emt10001f', '1', '1798761600000', '1798765200000', NULL, NULL, '86400000', '1798851600000', NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:01MACQGP1V0T7HZMVR8F7DEQP7', '1', 'token-action', 'adany94emt10001g', '1', '1798761600000', '1798765200000', NULL, NULL, '86400000', '1798851600000', 'token-action:', NULL, 'user:1', 'party:420', '1', '');
INSERT INTO token_action VALUES ('token-action:01MACQGP03YD7TCKAK9WYJ3PWX', '1', 'token-action', 'adany94emt10001c', '2', '1798761600000', '1798765200000', NULL, NULL, '86400000', '1798851600000', NULL, NULL, NULL, NULL, NULL, '{"text":"tab\t\"quote\" Zoë 🎉","list":[1.5,{"$":"Number","v":"-0"},null,true,{"$":"undefined","v":0},{"$":"Number","v":"NaN"},[]],"$$own":{"$$":"Date"},"at":{"$":"Date","v":86400000},"big":{"$":"BigInt","v":"1180591620717411303424"},"map":{"$":"Map","v":[["a",{"$":"Set","v":[1]}]]},"bytes":{"$":"Uint8Array","v":"AP8="},"buffer":{"$":"Buffer","v":"AQI="},"party":{"$":"Ref","v":["party",420]}}');
INSERT INTO token_action VALUES ('token-action:01MACQGP1ZVYWFZBPY6W82QHB3', '1', 'token-action', 'adany94emt10001h', '2', '1798761600000', '1798765200000', NULL, NULL, '86400000', '1798851600000', NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:01MACQGP20B7TJ39BP2BHPGYXF', '1', 'token-action', 'adany94emt10001i', '0', '1798761600000', '1798765200000', '1798761600000', NULL, '86400000', '1798848000000', NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:01MACQGP204FZYKM852BEQGJSF', '1', 'token-action', 'adany94emt10001j', '1', '1798761600000', '1798765200000', NULL, '1798761600000', '86400000', '1798848000000', NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:auth!api/#P7PsKz_Or17jwXGE78dzhYYEwSMonGB_pYOlcMVf3IE', '1', 'token-action', 'adany94emt10001r', '1', '1798761600000', NULL, NULL, NULL, '86400000', NULL, 'token-action:auth', 'api', 'client:billing', NULL, '0', '{"party":"client:billing","name":null,"abilities":[],"login":null}');
INSERT INTO token_action VALUES ('token-action:auth-logins!handover/#oYz3EJkhtVXEyf92yMSbXWvKkgCkWiBAMLwIWzt8n7M', '1', 'token-action', 'adany94emt10001n', '1', '1798761600000', '1798761610000', NULL, NULL, '0', '1798761610000', NULL, NULL, NULL, NULL, NULL, '{"$":"Buffer","v":"0SxWVkm05JLiPsetBwqxQ50KYJr2eS1T0xbRoEW8As65HDNHcOpJTU6FUQsjaQKGHeVtS7tnzelXBBM7qXvE3vpNRC/cM6MZv/fj/H0ZvqRYP+xfZ+RDrhWZy2QMVDVtG9A700crO22Q8W54/cH2adjn9jIwKSKmjjjLYD6prG7Q3mV9blHZHEICFCavMmKgLo7Zg2xUwwQjnf2Rd0lr6pnqxqrNTLYZ2N+LhmGZLk0dZQn2C0u4gh3uzREaFHELw7FiBg6gy2iqFOUVlSX/UX4Xvu574XnUzfJAQYpdm06LtdhsV+4lG/LorutLoAVkUDkwdkLRykNgjBRKPosvDhAP"}');
INSERT INTO token_action VALUES ('token-action:auth!refresh/#oYz3EJkhtVXEyf92yMSbXWvKkgCkWiBAMLwIWzt8n7M', '1', 'token-action', 'adany94emt10001l', '0', '1798761600000', '1799366400000', '1798761600000', '1798761600000', '604870000', '1799366470000', 'token-action:auth', 'refresh', 'user:1', '7ZHABGDHP6DKEWTDAEZQ', '0', '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"7ZHABGDHP6DKEWTDAEZQ","startedAt":1798761600000,"generation":0}}');
INSERT INTO token_action VALUES ('token-action:auth!access/#ug6p9gMngYGs3gAUHr-AK-qszkCDOYZ72UW5WrVn8zM', '1', 'token-action', 'adany94emt10001m', '1', '1798761600000', '1798762200000', NULL, '1798761600000', '670000', '1798762270000', 'token-action:auth', 'access', 'user:1', '7ZHABGDHP6DKEWTDAEZQ', '0', '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"7ZHABGDHP6DKEWTDAEZQ","startedAt":1798761600000,"generation":0}}');
INSERT INTO token_action VALUES ('token-action:auth!refresh/#SgXCXNR6U3Cmfkc-yBg41F_QjXlMOFkrXpWR4IsBJi8', '1', 'token-action', 'adany94emt10001o', '1', '1798761600000', '1799366400000', NULL, NULL, '604870000', '1799971270000', 'token-action:auth', 'refresh', 'user:1', '7ZHABGDHP6DKEWTDAEZQ', '0', '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"7ZHABGDHP6DKEWTDAEZQ","startedAt":1798761600000,"generation":1}}');
INSERT INTO token_action VALUES ('token-action:auth!access/#KwYkG8B1fciT4S4KMG6-DXwjQhXxAnDI4C5ybGiywlo', '1', 'token-action', 'adany94emt10001p', '1', '1798761600000', '1798762200000', NULL, NULL, '670000', '1798762870000', 'token-action:auth', 'access', 'user:1', '7ZHABGDHP6DKEWTDAEZQ', '0', '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"7ZHABGDHP6DKEWTDAEZQ","startedAt":1798761600000,"generation":1}}');
INSERT INTO token_action VALUES ('token-action:auth-logins!login/#FT4vDAvp8RGHA5sCDpn0hxLeusiXKQtuUp7OcxvgDnc', '1', 'token-action', 'adany94emt10001k', '1', '1798761600000', '1799366400000', NULL, NULL, '86400000', '1799452800000', 'token-action:auth-logins', 'login', 'user:1', NULL, '0', '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"7ZHABGDHP6DKEWTDAEZQ","startedAt":1798761600000,"generation":0}}');
INSERT INTO token_action VALUES ('token-action:cancellation/#_FqN36RAEKV-8X9TZJ_h45U1rg-T4AXwOZKEXWnyI_A', '1', 'token-action', 'adany94emt10001q', '1', '1798761600000', '1799366400000', NULL, NULL, '604800000', '1799971200000', 'token-action:', 'cancellation', 'user:2', 'booking:7', '1', '{"cancellable":"booking:7","tokenable":"user:2"}');
INSERT INTO token_action_actors VALUES ('token-action:01MACQGP1ZVYWFZBPY6W82QHB3', 'user:1', NULL);
INSERT INTO token_action_actors VALUES ('token-action:auth!refresh/#oYz3EJkhtVXEyf92yMSbXWvKkgCkWiBAMLwIWzt8n7M', '8G7JMFX88D4F4QW0XSKY', NULL);
