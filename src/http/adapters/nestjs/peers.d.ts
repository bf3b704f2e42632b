// The parts of NestJS and RxJS that this folder uses, so that the package builds without either dependency. This file
// is not published: an app sees the real types, and test/stacks/nestjs.test.js compiles against the real types.

declare module '@nestjs/common' {
  export type Type<Instance = unknown> = new (...args: never[]) => Instance;
  export type InjectionToken = string | symbol | Type;

  export interface DynamicModule {
    module: Type;
    global?: boolean;
    imports?: unknown[];
    providers?: unknown[];
    exports?: unknown[];
  }

  export interface FactoryProvider<Value> {
    inject?: unknown[];
    useFactory: (...args: never[]) => Value | Promise<Value>;
  }

  export interface ArgumentsHost {
    getType(): string;
    switchToHttp(): { getRequest<Req>(): Req; getResponse<Res>(): Res };
  }

  export interface CanActivate {
    canActivate(context: ArgumentsHost): Promise<boolean>;
  }

  export interface CallHandler {
    handle(): import('rxjs').Observable;
  }

  export class HttpException extends Error {
    constructor(response: string | object, status: number);
  }

  export function Catch(...errors: Type[]): ClassDecorator;
  export function Inject(token: InjectionToken): ParameterDecorator & PropertyDecorator;
  export function UseFilters(filter: object): MethodDecorator & ClassDecorator;
  export function UseInterceptors(interceptor: Type): MethodDecorator & ClassDecorator;
  export function applyDecorators(...decorators: MethodDecorator[]): MethodDecorator & ClassDecorator;
  export function createParamDecorator<Data>(
    read: (data: Data, context: ArgumentsHost) => unknown,
  ): (data?: Data) => ParameterDecorator;
}

declare module '@nestjs/core' {
  export const APP_FILTER: string;
}

declare module 'rxjs' {
  export interface Observable {
    pipe(operator: (source: Observable) => Observable): Observable;
  }

  export function tap(observer: { error(error: unknown): void }): (source: Observable) => Observable;
}
