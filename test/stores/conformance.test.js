import { testConformance } from './conformance.js';

testConformance('quick');
