export { betterAuth } from 'better-auth';
export { jwtVerify, SignJWT } from 'jose';
export { RateLimiterRedis } from 'rate-limiter-flexible';
