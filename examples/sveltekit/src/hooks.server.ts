export { tokenHeaders as handle } from 'token-action/sveltekit';
