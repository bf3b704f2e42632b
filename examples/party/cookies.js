/** Lax, so that they come along when a link in a mail is opened. Over HTTPS, add `secure: true`. */
export const COOKIE_OPTIONS = { httpOnly: true, sameSite: 'lax' };

export function cookieOf(req, name) {
  return new RegExp(`(?:^|; )${name}=([\\w-]{26,64})(?:;|$)`).exec(req.get('cookie') ?? '')?.[1];
}
